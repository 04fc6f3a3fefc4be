"""The columns and rows of the tables that describe a flow problem."""

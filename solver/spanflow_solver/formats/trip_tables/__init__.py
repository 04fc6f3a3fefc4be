"""The times, days and dates in a table of trips, and the table of a plan's legs."""

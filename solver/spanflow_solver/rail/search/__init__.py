"""The solves that find the least fleet, a plan and its bound."""

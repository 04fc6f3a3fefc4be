"""The schema of the Spanflow service."""

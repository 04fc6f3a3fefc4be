"""The tables that make up a timetable, and the times, days and dates in their cells."""

"""The model of a timetable in which it matters which unit goes where: rolling stock planning."""

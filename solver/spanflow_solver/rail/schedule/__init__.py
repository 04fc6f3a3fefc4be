"""The timetable, validated and on arrays: trains, runs, empty runs, and the turns that these make possible."""

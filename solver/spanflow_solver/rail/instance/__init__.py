"""The timetable in columns, and the primitives in which rules add to it. All but `links` loads without numba."""

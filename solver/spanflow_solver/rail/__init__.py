"""Vehicle rotations: from a cyclic timetable to a hyperflow, and from its flow to rotations."""

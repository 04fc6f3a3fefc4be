"""The parts of a GTFS feed."""

"""A rotation plan in a planner's terms, for the summary, the table of legs and the diagram alike."""

"""The worker processes, and the pool through which the server hands them jobs."""

"""The server process. It admits calls and moves bytes, and never parses or solves."""

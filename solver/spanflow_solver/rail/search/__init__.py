"""The one search for a plan and its bound. `pipeline` has the order of the work."""

"""A plan as arrays: how it comes from a flow or an earlier answer, whether it is valid, and what it costs."""

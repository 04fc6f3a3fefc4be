"""Ways to a good plan, which prove nothing."""

"""Ways to raise the bound until it meets the best plan."""

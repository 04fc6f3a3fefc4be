"""The search for a plan in the stock model, and for its bound."""

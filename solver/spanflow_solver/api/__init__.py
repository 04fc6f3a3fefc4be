"""The calls, and all that speaks the caller's terms: validation, bases by id, balances and explanations."""

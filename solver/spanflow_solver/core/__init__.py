"""What the engines and the searches share: the model, the context of a solve, scaling and certificates."""

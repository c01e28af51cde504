"""Between runs: how the active model is doing, and what would help it."""

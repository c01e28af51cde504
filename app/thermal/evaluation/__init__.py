"""What a fitted model is worth, and what it says about its zone."""

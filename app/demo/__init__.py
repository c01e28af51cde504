"""A simulated building, connected to a real service, to show what it does."""

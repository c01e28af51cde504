"""Simulated zones fed to a real service, to show what it does."""

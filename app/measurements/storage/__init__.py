"""Readings in the database: written, read back and deleted."""

"""Coordinates background work between the processes that share a database."""

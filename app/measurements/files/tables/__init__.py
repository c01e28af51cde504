"""Finds a table's header, columns and rows of data."""

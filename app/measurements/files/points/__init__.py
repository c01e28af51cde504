"""A file's points: their names, units and values."""

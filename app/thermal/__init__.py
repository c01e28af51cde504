"""The mathematics of a zone: arrays in, values out. No database, HTTP or clock."""

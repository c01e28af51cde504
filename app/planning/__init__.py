"""Least-cost plans. Pure: no database, HTTP or clock."""

"""Zones, sites and their settings."""

"""zonelearn: self-learning thermal models of building zones."""

__version__ = "0.1.0"

"""Decides whether a fitted model may be served."""

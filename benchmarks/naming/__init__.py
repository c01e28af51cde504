"""Scores the site import on styles of point names. All names are invented and model-labelled."""

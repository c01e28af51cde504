"""Imports a whole building's export: finds its zones, each point's role and each zone's heat."""

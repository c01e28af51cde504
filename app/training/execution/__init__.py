"""Executes queued runs, in supervised processes of a server or a worker."""

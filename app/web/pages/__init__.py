"""The dashboard's routes: thin, over the same services as the API."""

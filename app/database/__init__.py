"""Connections, transactions, migrations and copies, alike on SQLite and PostgreSQL."""

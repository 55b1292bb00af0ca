"""The database of closed decisions: SQLite or PostgreSQL."""

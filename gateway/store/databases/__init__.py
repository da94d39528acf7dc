"""SQLite and PostgreSQL behind the one `Database`, and copying a whole store."""

"""The SQLite log: what goes in, how it is kept, and how it is read."""

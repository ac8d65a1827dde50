"""Readers of the places that people mark: in a table, on a phone or on a map."""

"""Sunrelay firmware: everything that runs on a board."""

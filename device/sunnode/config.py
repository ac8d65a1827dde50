"""Reads a board's config, the JSON file that `sunrelay deploy` writes."""

VERSION = 1

"""Neighbours, the quality of their links, and choosing and searching for a parent."""

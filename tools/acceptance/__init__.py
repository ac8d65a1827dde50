"""The parts of tools/accept.py."""

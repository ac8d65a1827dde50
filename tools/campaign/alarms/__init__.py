"""Scores the diagnosis: its alarms against the faults that the world injected."""

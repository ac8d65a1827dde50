"""Runs the firmware outside the in-process emulator: under real MicroPython, or in real time."""

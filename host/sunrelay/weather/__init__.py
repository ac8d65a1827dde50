"""Sunlight for the emulator. Every format becomes Samples, and Samples become a Weather."""

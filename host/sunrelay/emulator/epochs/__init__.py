"""The engine that runs only the firmware's energy code, an epoch at a time."""

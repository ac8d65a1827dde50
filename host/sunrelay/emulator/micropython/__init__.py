"""The engine that runs deployed firmware, one MicroPython process for each board."""

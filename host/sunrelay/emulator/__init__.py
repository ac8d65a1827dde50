"""The emulated world, and the drivers that run the firmware in it."""

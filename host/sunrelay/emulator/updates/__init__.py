"""Updates over the air in the emulator: boards with a file system, and the host beside them."""

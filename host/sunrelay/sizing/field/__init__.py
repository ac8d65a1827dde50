"""`compare`: a field log beside what the emulator expects, and the keys that close the gap."""

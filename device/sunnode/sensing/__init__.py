"""When to read, and packing readings."""

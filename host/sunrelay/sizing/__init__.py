"""Which panel and battery each node needs, and which upgrade is worth most."""

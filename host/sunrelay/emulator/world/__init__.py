"""The world: sun, supply, chips, radio and faults. It takes no figure from the firmware."""

"""Example sensor files. `sunrelay deploy` installs a node's one as `sensor`."""

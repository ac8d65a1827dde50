"""Times that parts in several folders must agree on, in milliseconds."""

NEVER = 1 << 60
START_MS = 60  # the radio is switched on this long before it is needed

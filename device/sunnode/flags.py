"""What an epoch record can flag. The bit positions are stored in journals: only append."""

FALLBACK = 1  # no agreed rate arrived, so the node used its safe one
BELOW_MIN = 2  # the rate is under the network's min_rate
LOW_BATTERY = 4  # the charge is under the reserve
CURTAILED = 8  # the battery was full, so the harvest understates the sun
NO_METER = 16  # the harvest meter is missing or stuck
NO_GAUGE = 32  # the battery could not be read
SENSOR_ERROR = 64  # the user's sensor raised
NO_ROUTE = 128  # the node had no path to the gateway for part of the epoch
PARTIAL = 256  # the node was running for only part of the epoch
CLOCK_UNSET = 512  # the gateway had no NTP time, so times are its best guess
FLASH_ERROR = 1024  # a write to flash failed
THROTTLED = 2048  # readings were held back to stay within the budget
CLIPPED = 4096  # the panel's current was past the meter's range, so the harvest is understated
SAVING = 8192  # the node is short of energy, and visits seldom
SLOWED = 16384  # an ancestor is, and the node must keep to its visits

NAMES = (
    "fallback",
    "below_min",
    "low_battery",
    "curtailed",
    "no_meter",
    "no_gauge",
    "sensor_error",
    "no_route",
    "partial",
    "clock_unset",
    "flash_error",
    "throttled",
    "clipped",
    "saving",
    "slowed",
)


def names(flags: int) -> list[str]:
    return [name for bit, name in enumerate(NAMES) if flags >> bit & 1]

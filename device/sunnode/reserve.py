"""The bytes that a board leaves to ESP-IDF, whose Wi-Fi, lwIP and mbedTLS cannot use Python's heap.

docs/measurements.md has what each was measured to need.
"""

SET_UP_BYTES = 36 * 1024  # what Wi-Fi keeps, on or off; the others come on top
ESPNOW_BYTES = 11 * 1024
WIFI_BYTES = 19 * 1024
TLS_BYTES = 24 * 1024  # on top of WIFI_BYTES
MARGIN_BYTES = 8 * 1024  # for a real air, whose bursts of frames wait in ESP-IDF's buffers

# Much of that stays taken once the radio has been on. So these are what must still be free:
START_BYTES = 6 * 1024  # to start the radio
RUNNING_BYTES = 4 * 1024  # while it is on


def left_bytes(config: dict) -> int:
    """Once Wi-Fi is set up."""
    if "broker_host" not in config:
        return ESPNOW_BYTES + MARGIN_BYTES
    return WIFI_BYTES + TLS_BYTES * bool(config["broker_ca"]) + MARGIN_BYTES

"""How large an input may be. docs/limits.md gives the reason for each figure."""

_MIB = 1024 * 1024

# Files
TOML_BYTES = 8 * _MIB
SENSOR_BYTES = 64 * 1024
TABLE_BYTES = 512 * _MIB
MAP_BYTES = 32 * _MIB  # GPX, KML and GeoJSON
TABLE_ROWS = 6_000_000
LINE_CHARACTERS = 100_000
HEADER_LINES = 200  # how far down a table its header may stand
NESTING = 16
WEATHER_YEARS = 100

# Networks
NODES = 10_000
DEPTH = 32
CHILDREN = {"espnow": 18, "mqtt": 128}
GATEWAY_CHILDREN = 255
NAME_BYTES = 48
RATE = 100
SENSOR_VALUES = 12

SWEEP_RUNS = 100_000
LEAD_EPOCHS = 16

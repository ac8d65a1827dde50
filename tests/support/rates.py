"""How rates are shown, in a terminal and in the report alike."""

SHOWN_RATES = {
    0: "0/s",
    3.5: "3.5/s",
    0.125: "0.125/s",
    0.1: "every 10s",
    0.03: "every 33.3s",
    0.016666: "every 1m",
    0.01: "every 100s",
    1 / 150: "every 2.5m",
    0.001666: "every 10m",
    0.000277: "every 1h",
    0.000185: "every 90m",
    0.000011: "every 1d",
}

"""The type of every option that takes a rate."""

import argparse

from sunrelay.files.rates import parse_interval


def rate(text: str) -> float:
    try:
        return parse_interval(text) or float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f'{text!r} is neither readings a second nor an interval such as "every 10m"'
        ) from None

"""--weather, and the options that settle what a weather file leaves open."""

import argparse
from dataclasses import fields
from typing import Any

from sunrelay.cli.output import say
from sunrelay.files.dates import DATE_ORDERS
from sunrelay.files.numbers import DECIMAL_MARKS
from sunrelay.log.replay import load_weather_or_log
from sunrelay.network.model import Network
from sunrelay.weather.load import BUILT_IN
from sunrelay.weather.samples import STAMPS, Options
from sunrelay.weather.series import Weather
from sunrelay.weather.units import EXAMPLES


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--weather",
        metavar="NAME|FILE",
        help=f"{', '.join(BUILT_IN)}, a weather file, or a Sunrelay log or its epochs to replay",
    )
    add_hints(parser)


def add_hints(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for a weather file that does not say").add_argument
    add("--timezone", metavar="ZONE", help="of the site and its times, as Europe/Rome or UTC-7")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark in a number such as 1,234")
    add("--column", metavar="HEADING", help="the column that holds the light")
    add("--series", metavar="NAME", help="the station, sensor or entity, in a file of several")
    add("--unit", help=f"of that column: {EXAMPLES}")
    add("--stamps", choices=STAMPS, help="where in its interval a row's time stands")
    add("--latitude", type=float, metavar="DEGREES", help="north of the equator, for tilted panels")
    add("--longitude", type=float, metavar="DEGREES", help="east of Greenwich, for tilted panels")
    add("--rated-w", type=float, metavar="W", help="rating of the panel behind a column of power")


def hints(args: argparse.Namespace) -> dict[str, Any]:
    given = {field.name: getattr(args, field.name) for field in fields(Options)}
    return {key: value for key, value in given.items() if value is not None}


def load_quietly(args: argparse.Namespace, default: Network | str) -> Weather:
    """`default` is the network whose weather it is, or the name of a weather."""
    if isinstance(default, str):
        return load_weather_or_log(args.weather or default, **hints(args))
    return load_weather_or_log(args.weather or default.weather, default, **hints(args))


def load(args: argparse.Namespace, default: Network | str) -> Weather:
    weather = load_quietly(args, default)
    tell(weather)
    return weather


def tell(weather: Weather) -> None:
    """Says what was understood of the weather, and its warnings."""
    if weather.understood:
        say(f"weather: {weather.understood.line()}")
    for warning in weather.warnings:
        say(f"warning: {warning}")

"""What every reader of places gives."""

from typing import NamedTuple


class Place(NamedTuple):
    name: str | None  # None where the map has a pin without one
    east: float  # metres, or degrees of longitude
    north: float
    where: str  # in its file, for messages


class Survey(NamedTuple):
    places: list[Place]
    in_degrees: bool
    understood: str  # how the file was taken, to tell the user

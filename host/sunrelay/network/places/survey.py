"""What every reader of places gives."""

from typing import NamedTuple

# What tables and GeoJSON call a remark on a place, by preference
NOTE_NAMES = ("notes", "note", "description", "desc", "comment", "comments", "remarks")


class Place(NamedTuple):
    name: str | None  # None where the map has a pin without one
    east: float  # metres, or degrees of longitude
    north: float
    where: str  # in its file, for messages
    notes: str | None = None


class Survey(NamedTuple):
    places: list[Place]
    in_degrees: bool
    understood: str  # how the file was taken, to tell the user

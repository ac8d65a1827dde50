"""Imports a site's layout: its places, or a TOSSIM table of link gains."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pymap3d import geodetic2enu

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.text import read_text, starts_with
from sunrelay.files.words import shown, suggestion
from sunrelay.network import keys
from sunrelay.network.gains import looks_like_gains, parse_gains
from sunrelay.network.model import Network
from sunrelay.network.places.columns import parse_columns
from sunrelay.network.places.geojson import parse_geojson
from sunrelay.network.places.markup import ZIP_MARK, parse_markup, read_kmz
from sunrelay.network.places.survey import Place, Survey
from sunrelay.network.tree import GOOD_RANGE

Position = tuple[float, float]

_MAP_START = re.compile(r"\s*(?:(?P<xml><[?!]|<(?:\w+:)?(?:gpx|kml|Document)\b)|\[?\s*\{)")
_GATEWAY_NAMES = ("gw", "gateway", "sink", "base")
_HOPEFUL_RANGE_M = 250  # assumed in the open at most; a longer gap is the user's to judge
_SITE_M = 50_000  # from the gateway; beyond it a place is a slip, or a phone with no fix
_CENTIMETRES = 2  # decimals; a phone knows its place to some metres


@dataclass(frozen=True)
class Layout:
    positions: dict[str, Position | None]  # of every node, the gateway too
    gateway: str
    gains_file: Path | None = None
    understood: str = "x and y in m"  # how the file was taken
    degrees: dict[str, tuple[float, float]] = field(default_factory=dict)  # latitude, longitude
    notes: dict[str, str] = field(default_factory=dict)

    def default_range_m(self) -> float:
        """The usual range, or as much more as joins the nodes that a radio might reach."""
        needed_m = Network.range_m
        for gap_m in self._gaps_m():
            if gap_m / GOOD_RANGE > _HOPEFUL_RANGE_M:
                break
            needed_m = max(needed_m, math.ceil(gap_m / GOOD_RANGE))
        return needed_m

    def farthest(self) -> tuple[str, float] | None:
        """The node that is farthest from the gateway, and its distance."""
        if not (origin := self.positions[self.gateway]):
            return None
        apart_m = {name: math.dist(origin, at) for name, at in self.positions.items() if at}
        return max(apart_m.items(), key=lambda item: item[1])

    def _gaps_m(self) -> Iterator[float]:
        """The edges of the shortest tree, as Prim's method grows it from the gateway."""
        places = np.array([place for place in self.positions.values() if place])
        apart_m = np.full(len(places), np.inf)
        nearest = list(self.positions).index(self.gateway)
        while len(places) > 1:
            joined = places[nearest]
            places, apart_m = np.delete(places, nearest, axis=0), np.delete(apart_m, nearest)
            apart_m = np.minimum(apart_m, np.hypot(*(places - joined).T))
            nearest = int(np.argmin(apart_m))
            yield float(apart_m[nearest])


def read_layout(
    path: str | os.PathLike[str],
    gateway: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
) -> Layout:
    """The gateway is the node of that name; by default one named like it, or else the first."""
    source = str(path)
    if starts_with(Path(path), ZIP_MARK):
        _refuse_options(source, "a map", unit=unit, decimal=decimal)
        return _from_survey(read_kmz(Path(path)), source, gateway)
    text = read_text(path, limits.TABLE_BYTES)
    if start := _MAP_START.match(text):
        _refuse_options(source, "a map", unit=unit, decimal=decimal)
        if len(text) > limits.MAP_BYTES:
            raise InputError(f"{source}: is too large for a map. Export only the marked places.")
        parse = parse_markup if start["xml"] else parse_geojson
        return _from_survey(parse(text, source), source, gateway)
    if looks_like_gains(text):
        _refuse_options(source, "a table of gains", unit=unit, decimal=decimal)
        names = parse_gains(text, source).names
        gateway = _gateway(names, source, gateway)
        return Layout(dict.fromkeys(names), gateway, Path(path).resolve(), "TOSSIM link gains")
    return _from_survey(parse_columns(text, source, unit, decimal), source, gateway)


def _refuse_options(source: str, kind: str, **options: str | None) -> None:
    for name, value in options.items():
        if value:
            raise InputError(f"{source}: is {kind}, which needs no --{name}. Leave it out.")


def _gateway(names: list[str], source: str, chosen: str | None) -> str:
    if not 1 < len(names) <= limits.NODES + 1:
        raise InputError(
            f"{source}: lists {len(names):,}. Give a gateway and 1 to {limits.NODES:,} nodes."
        )
    if chosen is None:
        return next((name for name in names if name.lower() in _GATEWAY_NAMES), names[0])
    if chosen not in names:
        raise InputError(
            f"--gateway {shown(chosen)} is not in {source}. {suggestion(chosen, names)}"
        )
    return chosen


def _from_survey(survey: Survey, source: str, gateway: str | None) -> Layout:
    places = _by_name(survey.places)
    gateway = _gateway(list(places), source, gateway)
    positions: dict[str, Position | None] = {}
    notes = {}
    for name, place in places.items():
        try:
            if note := keys.NODE["notes"](place.notes or ""):
                notes[name] = note
            positions[name] = (
                _on_the_ground(places[gateway], place)
                if survey.in_degrees
                else keys.position([place.east, place.north])
            )
        except keys.Refusal as refusal:
            raise InputError(f"{place.where}: {refusal}") from None
    on_earth = {name: (at.north, at.east) for name, at in places.items() if survey.in_degrees}
    return Layout(positions, gateway, None, survey.understood, on_earth, notes)


def _by_name(places: Iterable[Place]) -> dict[str, Place]:
    named = {}
    for number, place in enumerate(places, 1):
        try:
            name = keys.name(place.name or f"place-{number}")
        except keys.Refusal as refusal:
            raise InputError(f"{place.where}: {refusal}") from None
        if name in named:
            raise InputError(f"{place.where}: {name!r} is a duplicate name. Rename or remove one.")
        named[name] = place
    return named


def _on_the_ground(gateway: Place, place: Place) -> Position:
    offset_m = geodetic2enu(place.north, place.east, 0, gateway.north, gateway.east, 0)
    east_m, north_m, up_m = map(float, offset_m)
    if (apart_m := math.hypot(east_m, north_m, up_m)) > _SITE_M:
        raise keys.Refusal(
            f"is {apart_m / 1000:,.0f} km from the gateway. Check the sign and the order of the "
            "coordinates of both, or remove a place that is not on this site."
        )
    return round(east_m, _CENTIMETRES) + 0.0, round(north_m, _CENTIMETRES) + 0.0  # never -0.0

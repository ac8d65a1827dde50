"""Reads the points of GeoJSON."""

import json
import re
from typing import Any

from sunrelay.errors import InputError
from sunrelay.files.words import plain, shown
from sunrelay.network.places.degrees import place
from sunrelay.network.places.survey import NOTE_NAMES, Survey

_NAME_KEYS = ("name", "node", "title", "label", "id")  # by preference
# Older GeoJSON may name another system. These are WGS 84, and ETRS89 and NAD83 beside it.
_IN_DEGREES = re.compile(r"CRS:?84|EPSG:+(4326|4979|4258|4269)\b", re.IGNORECASE)


def parse_geojson(text: str, source: str) -> Survey:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON: {error}. Export it again.") from None
    match document:
        case {"crs": {"properties": {"name": str(system)}}} if not _IN_DEGREES.search(system):
            raise InputError(
                f"{source}: its coordinates are in {shown(system)}. Export it in WGS 84, EPSG:4326."
            )
        case {"features": list(features)} | list(features):
            pass
        case _:
            features = [document]
    places = []
    for number, feature in enumerate(features, 1):
        where = f"{source}, feature {number}"
        for longitude, latitude in _points(feature, where):
            name = _property(feature, _NAME_KEYS, feature.get("id"))
            places.append(place(name, latitude, longitude, where, _property(feature, NOTE_NAMES)))
    if not places:
        raise InputError(f"{source}: has no GeoJSON points. Give a Point feature for each place.")
    return Survey(places, True, "GeoJSON points")


def _points(feature: Any, where: str) -> list[list[Any]]:
    """Lines and areas, such as the plot's boundary, are no nodes."""
    match feature:
        case {"geometry": {"type": "Point", "coordinates": point}}:
            points = [point]
        case {"geometry": {"type": "MultiPoint", "coordinates": list(points)}}:
            pass
        case {"geometry": {"type": str(kind)}} if "Point" not in kind:
            return []
        case {"geometry": _}:
            points = [None]
        case _:
            return []
    if not all(isinstance(point, list) and point[1:] for point in points):
        raise InputError(f"{where}: has no coordinates. Give [longitude, latitude], or remove it.")
    return [point[:2] for point in points]


def _property(feature: dict[str, Any], keys: tuple[str, ...], otherwise: Any = None) -> str | None:
    """The first of `keys` that the feature has."""
    properties = feature.get("properties")
    given = {plain(k): v for k, v in properties.items()} if isinstance(properties, dict) else {}
    values = (*map(given.get, keys), otherwise)
    return next((str(value) for value in values if value not in (None, "")), None)

"""Reads the waypoints of GPX, and the pins of KML and of its zipped form, KMZ."""

import html
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sunrelay import limits
from sunrelay.errors import InputError
from sunrelay.files.words import shown
from sunrelay.network.places.degrees import place
from sunrelay.network.places.survey import Survey

ZIP_MARK = b"PK\x03\x04"
_LINE_TAG = re.compile(r"<(br|/p|/div|/tr|/li)\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"</?[A-Za-z][^<>]*>")


class _WithoutEntities(ElementTree.TreeBuilder):
    def doctype(self, name: str, pubid: str, system: str) -> None:
        raise ElementTree.ParseError("it has a DOCTYPE, which GPX and KML do not use")


def parse_markup(document: str | bytes, source: str) -> Survey:
    parser = ElementTree.XMLParser(target=_WithoutEntities())
    try:
        root = ElementTree.fromstring(document.lstrip(), parser)
    except (ElementTree.ParseError, LookupError, ValueError) as error:  # the last two: encodings
        raise InputError(f"{source}: is not usable XML: {error}. Export it again.") from None
    for element in root.iter():  # each version of each format has a namespace of its own
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag == "gpx":
        return _gpx(root, source)
    if root.tag in ("kml", "document", "folder"):
        return _kml(root, source)
    raise InputError(f"{source}: is XML of the kind {shown(root.tag)}. Export it as GPX or KML.")


def read_kmz(path: Path) -> Survey:
    try:
        with zipfile.ZipFile(path) as archive:
            maps = [one for one in archive.infolist() if one.filename.lower().endswith(".kml")]
            if not maps:
                raise InputError(
                    f"{path}: is a zip archive or a spreadsheet, and no KMZ. Unpack it, or save "
                    "it as CSV."
                )
            if maps[0].file_size > limits.MAP_BYTES:
                raise InputError(f"{path}: its map is too large. Export only the pins.")
            document = archive.read(maps[0])
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"{path}: cannot be unpacked: {error}. Export it as KML.") from None
    return parse_markup(document, str(path))


def _gpx(root: Element, source: str) -> Survey:
    points = list(root.iter("wpt")) or list(root.iter("rtept"))
    if not points:
        raise InputError(f"{source}: has no waypoints. A track is no layout: mark each place.")
    places = []
    for number, point in enumerate(points, 1):
        where = f"{source}, waypoint {number}"
        notes = point.findtext("desc") or point.findtext("cmt")
        places.append(place(_name(point), point.get("lat"), point.get("lon"), where, notes))
    return Survey(places, True, "GPX waypoints")


def _kml(root: Element, source: str) -> Survey:
    places = []
    for number, mark in enumerate(root.iter("placemark"), 1):
        where = f"{source}, placemark {number}"
        for point in mark.iterfind(".//point"):
            written = point.findtext("coordinates", "").strip()
            longitude, latitude, *_ = (*written.split(","), "")
            places.append(place(_name(mark), latitude, longitude, where, _description(mark)))
    if not places:
        raise InputError(
            f"{source}: has no pins, only lines, areas or a link to a map elsewhere. Put a pin on "
            "each place, and export the map itself."
        )
    return Survey(places, True, "KML pins")


def _description(mark: Element) -> str:
    """KML's is HTML."""
    return html.unescape(_TAG.sub("", _LINE_TAG.sub("\n", mark.findtext("description", ""))))


def _name(element: Element) -> str | None:
    return " ".join(element.findtext("name", "").split()) or None

"""One site, as phones, maps and spreadsheets write it."""

import json
import math
import zipfile

import pytest

from sunrelay import InputError, load_network
from sunrelay.cli import main
from sunrelay.network.layouts import read_layout
from sunrelay.network.template import layout_network
from support.site import sunrelay
from support.spellings import TABLES, saved

# At 45 degrees, a degree of latitude is 111,132 m, and one of longitude 78,847 m.
PLACES = [("hut", 45.0, -7.5), ("Poirée", 45.001, -7.5), ("well", 45.0, -7.498)]
METRES = {"hut": (0, 0), "Poirée": (0, 111.13), "well": (157.69, 0)}


def rows(form, places=PLACES):
    return "".join(form.format(name=name, lat=lat, lon=lon) + "\n" for name, lat, lon in places)


def feature(name, kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"Name": name}, "geometry": geometry}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more}, indent=1)


CSV = "name,latitude,longitude\n" + rows("{name},{lat},{lon}")
GPX = f"""<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><metadata><name>site</name></metadata>
{rows('<wpt lat="{lat}" lon="{lon}"><ele>9</ele><name>{name}</name></wpt>')}
<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>"""
PIN = "<Placemark><name>{name}</name><Point><coordinates> {lon},{lat},0 </coordinates></Point>"
KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>trees</name>
<Placemark><name>fence</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
{rows(PIN + "</Placemark>")}</Folder></Document></kml>"""
GEOJSON = collection(
    feature("fence", "LineString", [[1, 2], [3, 4]]),
    *(feature(name, "Point", [lon, lat, 9]) for name, lat, lon in PLACES),
)
FORMS = {
    "csv": CSV,
    "gpx": GPX,
    "kml": KML,
    "geojson": GEOJSON,
    "short names": "Lng (°),Lat (°),Title\n" + rows("{lon},{lat},{name}"),
    "x and y": "X,Y,Name,description\n" + rows("{lon},{lat},{name},"),
    "both": "name,x,y,lat,lon\n" + rows("{name},1,2,{lat},{lon}"),
    "wkt": "WKT,name\n" + rows('"POINT ({lon} {lat})",{name}') + '"POLYGON ((1 2, 3 4))",plot',
    "pairs": "name,coordinates\n" + rows('{name},"{lat}, {lon}"'),
    "minutes": "name;lat;lon\nhut;45°N;7°30'W\nPoirée;N 45° 0.06';-7,5\nwell;45 0 0 N;7°29'52.8\"W",
}


def assert_site(layout, metres=METRES):
    assert layout.positions == {name: pytest.approx(at, abs=0.02) for name, at in metres.items()}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_metres_east_and_north_of_the_gateway(tmp_path, form):
    assert_site(read_layout(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize("spelling", TABLES)
def test_every_spelling_of_a_table_of_degrees(tmp_path, spelling):
    assert_site(read_layout(saved(tmp_path, TABLES[spelling](CSV))))


@pytest.mark.parametrize("form", ["gpx", "geojson"])
def test_every_encoding_of_a_map(tmp_path, form):
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert_site(read_layout(saved(tmp_path, FORMS[form].encode(encoding))))


@pytest.mark.parametrize(
    "cell",
    [
        *(f"45.001{gap}-7.5" for gap in (" ", ",", " , ", ";", "\t", "/", " | ", "\n")),
        *(f"45,001{gap}-7,5" for gap in (" ", ",", ", ", "; ")),
        "(45.001, -7.5)",
        "45.001° \u22127.5°",
        "45.001N7.5W",
        "7.5 W 45.001 N",
        "N 45° 0.06' W 7° 30'",
        "45 0 3.6 N 7 30 0 W",
        "45°0'3,6\"N 7°30'W",
    ],
)
def test_coordinates_in_one_cell_however_they_are_separated(tmp_path, cell):
    quoted = cell.replace('"', '""')
    layout = read_layout(saved(tmp_path, f'Sensor,GPS,,\nhut,45 -7.5,,\nwell,"{quoted}",,\n'))
    assert_site(layout, {"hut": (0, 0), "well": (0, 111.13)})


@pytest.mark.parametrize(
    "cell", ["45.001", "45.001 7.5 12", "45.001 - 7.5", "45.001-7.5", "45,1 7", "45 N 7 N", ""]
)
def test_a_cell_that_is_not_clearly_one_place_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 3: .* is not clearly a latitude and a longitude"):
        read_layout(saved(tmp_path, f'name,gps\nhut,45 7.5\nwell,"{cell}"\n'))


NOTE = 'dry & "deep"\nC:\\well'
IN_XML = NOTE.replace("&", "&amp;")
IN_HTML = "<b>" + IN_XML.replace("\n", "</b><br>")
IN_CSV = '"' + NOTE.replace('"', '""') + '"'
NOTED = {
    "gpx": GPX.replace("well</name>", f"well</name><desc>{IN_XML}</desc>"),
    "kml": KML.replace(
        "well</name>", f"well</name><description><![CDATA[{IN_HTML}]]></description>"
    ),
    "geojson": GEOJSON.replace('"well"', f'"well", "Description": {json.dumps(NOTE)}'),
    "csv": CSV.replace("longitude", "longitude,Comment").rstrip() + f",{IN_CSV}",
    "x and y": FORMS["x and y"].rstrip() + IN_CSV,
    "pairs": FORMS["pairs"].replace("coordinates", "coordinates,notes").rstrip() + f",{IN_CSV}",
    "wkt": FORMS["wkt"].replace("name", "name,desc").replace("well", f"well,{IN_CSV}"),
}


@pytest.mark.parametrize("form", NOTED)
def test_the_network_file_keeps_degrees_and_notes(tmp_path, form):
    network = layout_network(read_layout(saved(tmp_path, NOTED[form])))
    boards = [network.gateway, *network.nodes.values()]
    assert [(one.name, one.latitude, one.longitude) for one in boards] == PLACES
    assert [one.notes for one in boards] == [None, None, NOTE]


def test_metres_keep_their_notes_and_get_no_degrees(tmp_path):
    network = layout_network(read_layout(saved(tmp_path, "name,x,y,notes\na,0,0,\nb,9,40,wet")))
    assert (network.nodes["b"].latitude, network.nodes["b"].notes) == (None, "wet")


def test_a_kmz_is_unpacked_and_a_spreadsheet_is_not(tmp_path):
    for name, inside in (("map.kmz", "doc.kml"), ("book.xlsx", "sheet.xml")):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(inside, KML)
    assert_site(read_layout(tmp_path / "map.kmz"))
    with pytest.raises(InputError, match="save it as CSV"):
        read_layout(tmp_path / "book.xlsx")


def test_a_site_may_lie_across_the_date_line(tmp_path):
    layout = read_layout(saved(tmp_path, "name,lat,lon\na,-45,179.999\nb,-45,-179.999"))
    assert_site(layout, {"a": (0, 0), "b": (157.69, 0)})


def test_pins_without_a_name_are_numbered(tmp_path):
    text = collection(*(feature(None, "Point", [lon, lat]) for _, lat, lon in PLACES))
    assert list(read_layout(saved(tmp_path, text)).positions) == ["place-1", "place-2", "place-3"]


def test_degrees_without_a_header_are_asked_about_unless_their_order_is_plain(tmp_path):
    path = saved(tmp_path, rows("{name},{lat},{lon}"))
    with pytest.raises(InputError, match="--unit lat-lon or --unit lon-lat"):
        read_layout(path)
    assert_site(read_layout(path, unit="lat-lon"))
    assert math.dist(*list(read_layout(path, unit="m").positions.values())[:2]) < 0.01
    eastern = [(name, lat, lon + 130) for name, lat, lon in PLACES]
    for form in ("{name},{lat},{lon}", "{name} {lon} {lat}"):
        assert_site(read_layout(saved(tmp_path, rows(form, eastern))))


@pytest.mark.parametrize(
    ("header", "unit", "metres"),
    [
        ("name,x (ft),y (ft)\n", None, 0.3048),
        ("name,x_feet,y_feet\n", None, 0.3048),
        ("name,x,y\n-,[ft],[ft]\n", None, 0.3048),
        ("name,Easting in yards,Northing in yards\n", None, 0.9144),
        ("name,x [cm],y [cm]\n", None, 0.01),
        ("name,x m,y m\n", "m", 1),
        ("name,x (paces),y (paces)\n", "yd", 0.9144),
        ("", "ft", 0.3048),
    ],
)
def test_lengths_become_metres(tmp_path, header, unit, metres):
    layout = read_layout(saved(tmp_path, header + "a,0,0\nb,100,-50\n"), unit=unit)
    assert_site(layout, {"a": (0, 0), "b": (100 * metres, -50 * metres)})


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        (CSV + "lost,0,0", None, "line 5: is 4,9.. km from the gateway"),
        (FORMS["x and y"] + "0,0,lost,", None, "line 5: is .* km from the gateway"),
        (CSV + "b,120,45", None, "line 5: a latitude of 120 .* swapped"),
        (CSV + "b,45 E,7", None, "line 5: the latitude is '45 E'"),
        (CSV + "b,,7", None, "line 5: the latitude is ''"),
        (CSV, "ft", "Leave out --unit"),
        (GPX, "m", "needs no --unit"),
        ("name,x,y\na,0,0\nb,0.3,0.1", None, "such as --unit km"),
        ("name,x (rod),y (rod)\na,0,0\nb,9,9", None, "unit in 'x \\(rod\\)' is not known"),
        ("name,x (m),y (ft)\na,0,0\nb,9,9", None, "different units"),
        ("name,x (m),y (m)\na,0,0\nb,9,9", "ft", "headings say m, and --unit says ft"),
        (GPX[:-9], None, "not usable XML.*line"),
        (GPX.replace("wpt", "x"), None, "no waypoints"),
        (GPX.replace("well", "hut"), None, "waypoint 3: 'hut' is a duplicate"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', None, "DOCTYPE"),
        (KML.replace("Point", "Polygon"), None, "no pins"),
        ('<?xml version="1.0"?><svg/>', None, "kind 'svg'"),
        (GEOJSON[:-9], None, "not valid JSON"),
        ('{"a": 1}', None, "no GeoJSON points"),
        (collection(feature("a", "Point", [1])), None, "feature 1: has no coordinates"),
        (collection(crs={"properties": {"name": "EPSG:3857"}}), None, "in 'EPSG:3857'"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_what_is_wrong_or_unclear_is_named(tmp_path, text, unit, message):
    with pytest.raises(InputError, match=message):
        read_layout(saved(tmp_path, text), unit=unit)


def test_init_says_what_it_understood_and_check_names_the_node_out_of_reach(tmp_path, capsys):
    layout = saved(tmp_path, FORMS["x and y"] + "-7.5,44.99,barn,")
    path = tmp_path / "site.toml"
    assert main(["init", str(path), "--layout", str(layout)]) == 0
    said = capsys.readouterr().err
    assert "y as latitude and x as longitude. Farthest from hut is barn, at 1,111 m" in said
    assert "range_m is 198 to bridge" in said
    assert load_network(path).nodes["Poirée"].position == METRES["Poirée"]
    assert "barn is 1,111 m from hut" in str(sunrelay(capsys, "check", path)[1]["warnings"])

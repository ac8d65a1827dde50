"""`sunrelay deploy --out`: what a bundle holds, and what is refused before any board is touched."""

import ast
import json
import stat

import pytest
import trustme

from sunrelay.bundled import FIRMWARE, MAIN_PY
from sunrelay.deploy.linker import link as linker
from sunrelay.deploy.linker.sources import facts_of
from sunrelay.deploy.modules import LOADER
from support.site import KEY, LOGIN, sunrelay, write_site

# What the stock ESP32 image has, of what firmware might want.
STOCK = """array binascii collections cryptolib deflate dht ds18x20 errno esp32 espnow gc hashlib
heapq io json machine math micropython network onewire os random re select socket ssl struct
sys time umqtt sunnode""".split()  # noqa: SIM905


@pytest.fixture
def ca_file(tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    return tmp_path / "ca.pem"


def write(capsys, network, node, out):
    return sunrelay(capsys, "deploy", network.path, node, "--out", out)


def modules(out):
    """The source files that were linked."""
    names = (out / "firmware/lines").read_bytes().split(b"\n")[0].decode().split()
    return {name.removesuffix(".py").rpartition("/")[2] for name in names}


@pytest.mark.parametrize(("link", "most_bytes"), [("mqtt", 53_600), ("espnow", 56_600)])
@pytest.mark.parametrize("allocator", ["one-pass", "rounds"])
def test_the_largest_node_loads_only_part_of_its_code_at_once(
    capsys, tmp_path, ca_file, link, most_bytes, allocator
):
    network = write_site(
        tmp_path,
        link,
        pear='sensor = "ds18b20"\nchip = "esp32-c3"',
        allocator=allocator,
        broker="mqtts://127.0.0.1:9",
        secrets={"ca_file": ca_file},
    )
    result = write(capsys, network, "pear", tmp_path / "out")[1]
    firmware = tmp_path / "out/firmware"
    on_disk = sum(path.stat().st_size for path in firmware.rglob("*.mpy"))
    assert result["mpy_bytes"] == on_disk <= 112 * 1024
    linked = linker.link(facts_of(json.loads((firmware / "config.json").read_bytes())), True)
    sizes = {file: (firmware / f"{file}.mpy").stat().st_size for file in linked.overlays}
    # The other files are copies of drivers, which only `doctor` and `calibrate` load.
    loaded = [name.replace(".", "/") for name in (*LOADER, linker.ENTRY, *linked.heaviest(sizes))]
    assert sum((firmware / f"{file}.mpy").stat().st_size for file in loaded) <= most_bytes


def test_each_role_gets_only_its_own_files_and_secrets(capsys, tmp_path):
    login = {"broker_user": LOGIN[0], "broker_password": LOGIN[1]}
    for link in ("mqtt", "espnow"):
        for node in ("pear", "gw"):
            write(capsys, write_site(tmp_path, link, secrets=login), node, tmp_path / link / node)
    assert not modules(tmp_path / "espnow/pear") & {
        "root",
        "mqtt",
        "publish",
        "broker",
        "ntp",
    }
    assert not modules(tmp_path / "mqtt/pear") & {
        "root",
        "tls",
        "window",
        "radio",
        "sleeper",
        "search",
        "ntp",
    }
    assert not modules(tmp_path / "espnow/gw") & {"node", "supply", "sleeper"}
    assert modules(tmp_path / "espnow/gw") - modules(tmp_path / "mqtt/gw") == {"radio", "lull"}

    firmware = tmp_path / "espnow/pear/firmware"
    config = json.loads((firmware / "config.json").read_bytes())
    assert config["key"] == KEY
    assert not [key for key in config if "password" in key]
    assert stat.S_IMODE(firmware.stat().st_mode) == 0o700
    assert LOGIN[1] in (tmp_path / "espnow/gw/firmware/config.json").read_text(encoding="utf-8")
    assert (firmware.parent / "main.py").read_bytes() == MAIN_PY.read_bytes()


def test_the_firmware_imports_only_what_a_stock_board_has():
    def imported(node):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from imported(child)

    for path in [MAIN_PY, *FIRMWARE.rglob("*.py")]:
        names = set(imported(ast.parse(path.read_bytes())))
        assert names <= set(STOCK), path
        if path != MAIN_PY and "board" not in path.relative_to(FIRMWARE).parts:
            assert not names & {"machine", "network", "espnow", "umqtt", "socket", "time"}, path


def test_a_bundle_replaces_a_bundle_and_nothing_else(capsys, tmp_path):
    out = tmp_path / "out"
    write(capsys, write_site(tmp_path, "mqtt"), "pear", out)
    network = write_site(tmp_path, "espnow")
    assert write(capsys, network, "pear", out)[0] == 0
    assert "broker" not in modules(out)

    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/main.py").write_text("mine")
    code, message = write(capsys, network, "pear", tmp_path / "mine")
    assert (code, "new or empty folder" in message) == (2, True)
    assert (tmp_path / "mine/main.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("site", "node", "cure"),
    [
        ({}, "peer", "Did you mean 'pear'?"),
        ({"secrets": {"wifi_ssid": ""}}, "gw", "Set wifi_ssid"),
        ({"broker": "mqtts://127.0.0.1"}, "gw", "set ca_file"),
        ({"broker": "mqtts://127.0.0.1", "secrets": {"ca_file": "plot.toml"}}, "gw", "a PEM file"),
        ({"broker": "mqtts://127.0.0.1", "secrets": {"ca_file": "all.pem"}}, "gw", "Keep only"),
        ({"pear": 'sensor = "new.py"'}, "pear", "new.py: line 3: MicroPython cannot compile"),
    ],
)
def test_bad_input_names_its_cure_and_writes_nothing(capsys, tmp_path, ca_file, site, node, cure):
    (tmp_path / "all.pem").write_text(ca_file.read_text() * 5)
    (tmp_path / "new.py").write_text(
        'UNITS = {"a": "m"}\ndef read(pin):\n    match pin:\n        case _: return {}\n'
    )
    code, message = write(capsys, write_site(tmp_path, **site), node, tmp_path / "out")
    assert (code, cure in message) == (2, True), message
    assert not (tmp_path / "out").exists()

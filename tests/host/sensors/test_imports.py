"""Modules that a sensor file imports from beside it."""

import re

import pytest

from sunrelay import InputError, emulate, open_log
from sunrelay.deploy import bundle
from sunrelay.deploy.listing import build_listed
from sunrelay.deploy.settings import deployed_config
from sunrelay.emulator.updates.host import OWNER
from sunrelay.emulator.world.sensors import emulated_sensor
from sunrelay.network.secrets import load_secrets
from sunrelay.network.sensor_imports import require_imports
from sunrelay.network.stamps import settings_stamps
from support.sensors import network_with
from support.site import sunrelay, write_site

HEAD = 'UNITS = {"depth": "m"}\n'
READ = "\ndef read(pin):\n    return {'depth': 1}\n"
WELL = {
    "well.py": HEAD + "import sonar\ndef read(pin):\n    return {'depth': sonar.depth_m()}",
    "sonar.py": "import parts.echo\ndef depth_m():\n    return parts.echo.metres()",
    "parts/__init__.py": "",
    "parts/echo.py": "import sonar\nfrom .tables import air\nmetres = lambda: air.SPEED / 100",
    "parts/tables/air.py": "SPEED = 343",
    "parts/unused.py": "import numpy",
}


def put(folder, files):
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(source)


def node_with(folder, files, sensors='"well.py"'):
    put(folder, files)
    return network_with(folder, sensors).nodes["bed"]


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_emulation_finds_them_through_packages_and_circles(tmp_path, runtime):
    put(tmp_path, WELL)
    network = network_with(tmp_path, '"well.py"', "max_rate = 0.01")
    run = emulate(network, epochs=1, runtime=runtime, out=tmp_path / "run")
    assert set(open_log(run.log).readings["depth"].round(2)) == {3.43}


def test_they_are_in_the_bundle_and_its_list_and_a_change_shows_in_the_stamps(tmp_path):
    put(tmp_path, WELL)
    network = write_site(
        tmp_path, pear='sensor = "well.py"', secrets={"owner_key": OWNER.secret.hex()}
    )
    node = network.nodes["pear"]
    made = build_listed(deployed_config(network, node, load_secrets(network)), node, 0)
    for name in ("sonar.mpy", "parts/__init__.mpy", "parts/echo.mpy", "parts/tables/air.mpy"):
        assert name in made.firmware and name.encode() in made.firmware["files"]
    assert "parts/unused.mpy" not in made.firmware
    before = settings_stamps(network)
    put(tmp_path, {"parts/tables/air.py": "SPEED = 331"})
    assert [name for name, now in settings_stamps(network).items() if now != before[name]] == [
        "pear"
    ]


@pytest.mark.parametrize(
    ("source", "files", "said"),
    [
        ("import numpy", {}, "well.py, line 2: no board has the module numpy. Put numpy.py in"),
        ("def go():\n from a import b", {"a.py": "\nimport enum"}, "a.py, line 2: no board has"),
        ("import a.b", {"a/__init__.py": ""}, "no board has the module a.b. Put a/b.py"),
        ("import notes", {"notes/june.txt": ""}, "no board has the module notes"),
        ("from typing import Any", {}, "MicroPython has no typing"),
        ("from . import a", {"a.py": ""}, "plain name"),
        ("import dht", {"dht.py": ""}, "MicroPython has its own dht"),
        ("import sunnode.node", {}, "the firmware's own"),
        ("import a", {"a.py": "def ("}, "a.py, line 1"),
        (
            "try:\n import a\nexcept ImportError:\n import b",
            {},
            "line 5: no board has the module b",
        ),
        ("try:\n import a\nexcept OSError:\n pass", {}, "no board has the module a"),
    ],
)
def test_an_import_that_would_fail_on_a_board_is_refused(tmp_path, source, files, said):
    node = node_with(tmp_path, files | {"well.py": HEAD + source + READ})
    with pytest.raises(InputError, match=re.escape(said)):
        require_imports(node.fitted)


@pytest.mark.parametrize(
    "source",
    [
        "import ustruct, machine\nfrom micropython import const\nfrom umqtt import simple",
        "try:\n from typing import Any\nexcept ImportError:\n pass",
        "try:\n import utime\nexcept ImportError:\n import mock",
        "TYPE_CHECKING = False\nif TYPE_CHECKING:\n import typing",
        'if __name__ == "__main__":\n import argparse',
        "def emulated(unix_s):\n import numpy",
    ],
)
def test_one_that_a_board_has_or_never_needs_is_not(tmp_path, source):
    assert not require_imports(node_with(tmp_path, {"well.py": HEAD + source + READ}).fitted)


def test_two_modules_of_one_name_are_refused(tmp_path):
    files = {"a/x.py": "", "b/x.py": "", "a/s.py": HEAD + "import x" + READ}
    files["b/s.py"] = files["a/s.py"]
    node = node_with(tmp_path, files, '"a/s.py", { kind = "b/s.py", name = "b", pin = 5 }')
    with pytest.raises(InputError, match="would be one file on a board"):
        require_imports(node.fitted)


def test_check_and_the_bundle_refuse_what_emulated_may_still_stand_in_for(tmp_path, capsys):
    emulated = "def emulated(unix_s):\n    import sky\n    return {'depth': sky.RAIN}"
    put(tmp_path, {"well.py": HEAD + "import lidar" + READ + emulated, "sky.py": "RAIN = 7"})
    network = write_site(tmp_path, pear='sensor = "well.py"')
    node = network.nodes["pear"]
    code, message = sunrelay(capsys, "check", network.path)
    assert code == 2 and "no board has the module lidar" in message
    with pytest.raises(InputError, match="lidar"):
        bundle.build(deployed_config(network, node, load_secrets(network)), node, 0)
    assert emulated_sensor(node, 0, lambda: 0)() == {"depth": 7}

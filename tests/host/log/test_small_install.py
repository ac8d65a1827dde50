"""With only what contrib/install-logger installs. tools/check_install runs that script itself."""

import subprocess
import sys

import pytest

from support.field import Site
from support.mosquitto import Mosquitto

ONLY_THE_LIGHT_PACKAGES = """
import sys
LIGHT = {"sunrelay", "sunnode", "paho", "rich", "pygments", "markdown_it", "mdurl"}
LIGHT |= {"locket", "charset_normalizer"}
class Absent:
    def find_spec(name, path, target):
        is_standard = name in sys.stdlib_module_names or name.startswith("_sysconfigdata")
        if path is None and name not in LIGHT and not is_standard:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
sys.meta_path.insert(0, Absent)
"""


def small(*words):
    script = f"{ONLY_THE_LIGHT_PACKAGES}\nimport sunrelay.cli\nsys.exit(sunrelay.cli.main())"
    command = [sys.executable, "-c", script, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True)


def test_log_status_and_csv_export_need_no_heavy_package(tmp_path):
    with Mosquitto(tmp_path) as broker:
        site = Site(tmp_path, broker)
        site.network.write_text(site.network.read_text() + '[defaults]\nsensor = "dht22"\n')
        with site.logger("--home-assistant", prelude=ONLY_THE_LIGHT_PACKAGES):
            site.publish(1)
            site.assert_whole()
    assert "pear" in small("status", site.log).stdout
    exported = small("export", site.log, "--table", "readings")
    assert len(exported.stdout.splitlines()) == 1 + site.sent
    for table in ("values", "days", "nodes"):
        assert "pear" in small("export", site.log, "--table", table, "--timezone", "UTC+2").stdout


@pytest.mark.parametrize("words", [("emulate", "--epochs", 1, "--out"), ("report",)], ids=str)
def test_other_commands_say_what_to_install(tmp_path, words):
    done = small(*words, tmp_path / "out")
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert "is not installed" in line and line.endswith("install .")

"""What fits a board's heap: measured under MicroPython, and foretold by `check` and `deploy`."""

import pytest
import trustme

from acceptance import configurations
from bench import heap as bench
from sunrelay.deploy import heap
from sunrelay.deploy.linker import link as linker
from sunrelay.deploy.linker.sources import facts_of
from sunrelay.deploy.memory import CHIP_MEMORY
from sunrelay.deploy.peak import Load, peak_bytes
from sunrelay.deploy.settings import find_node
from sunrelay.network.board_config import board_configs
from sunrelay.network.loader import load_network, parse_network
from sunrelay.network.secrets import Secrets, load_secrets
from support.bench import Bench
from support.site import sunrelay, write_site

SCALE = bench.SCALE_64 if bench.word_bits() == 64 else 1
MOST_AT_A_BOOT_KIB = 105 if bench.word_bits() == 64 else 99


@pytest.mark.parametrize("link", ["mqtt", "espnow"])
def test_each_role_runs_in_the_least_heap_that_deploy_accepts(link):
    uses, published = bench.measure(bench.network(link, "one-pass", members=18, branches=8), 2)
    assert published == 1
    for use in uses.values():
        assert abs(use.most / SCALE - use.estimate) < 5


def test_the_peak_of_a_node_like_the_guides_at_a_boot_and_a_wake():
    more = "latency_s = 400\nencrypt = true"
    network = bench.network("espnow", "one-pass", 4, 2, '["ds18b20"]', more)
    use = bench.measure(network, 12, owned=True)[0]["espnow_relay"]
    assert use.boots > 2
    assert use.booting / SCALE <= MOST_AT_A_BOOT_KIB and use.booting <= use.most + 2


def test_a_board_links_and_is_reckoned_only_the_drivers_that_it_has():
    def relay(sensors):
        network = bench.network("espnow", "one-pass", 4, 2, sensors)
        config = board_configs(network, bytes(32))["relay"]
        names = linker.link(facts_of(config), True).short_names
        modules = {name.split("__")[0] for name in names if "_board_sensors_" in name}
        drivers = {name.removeprefix("sunnode_board_sensors_") for name in modules}
        return drivers, peak_bytes(Load(config)) / 1024

    none, one, four = map(relay, ("[]", '["sht4x"]', bench.FIELD_SENSORS))
    assert (none[0], one[0]) == (set(), {"suite", "driver", "sht4x"})
    assert four[0] == {"suite", "driver", "ds18b20", "bme280", "pulses", "switch", "own_file"}
    assert none[1] + 1 < one[1] < four[1] < none[1] + 7


ON_THE_STOCK_IMAGE = {  # the highest of each board's peaks in the acceptance run, in KiB
    "guide": 107.7,
    "espnow": 103.8,
    "mqtt": 102.5,
    "four-sensors": 107.7,
    "leaf": 94.8,
    "leaf-tls": 93.3,
    "gateway-100": 88.3,
    "gateway-100-mqtt": 81.8,
    "gateway-tls": 89.0,
    "gateway-solar": 97.3,
}


@pytest.mark.parametrize("name", configurations.CONFIGURATIONS)
def test_a_board_of_the_docs_fits_and_is_reckoned_no_less_than_was_measured(tmp_path, name):
    chosen = configurations.CONFIGURATIONS[name]
    path = configurations.write(chosen, configurations.Site(owner=bench.OWNER), "esp32", tmp_path)
    network = load_network(path)
    (load,) = heap.loads(network, load_secrets(network), [find_node(network, chosen.board)])
    assert heap.fits(load, CHIP_MEMORY["esp32"])
    assert peak_bytes(load) / 1024 >= ON_THE_STOCK_IMAGE[name]


def star(nodes, gateway=""):
    lines = [f'[network]\nlink = "mqtt"\n[nodes.gw]\ngateway = true\n{gateway}']
    return parse_network("\n".join(lines + [f'[nodes.n{n}]\nparent = "gw"' for n in range(nodes)]))


def test_large_networks_fit_plain_boards():
    assert list(heap.warnings(load_network("grid100"))) == []
    secrets = Secrets(bytes(32), owner=bench.OWNER)
    for link, members in (("espnow", 100), ("mqtt", 26)):  # half of them behind the relay
        more = "encrypt = true\nlatency_s = 400"
        network = bench.network(link, "one-pass", members, 8, bench.FIELD_SENSORS, more)
        heap.require_room(network, secrets, [network.gateway, *network.nodes.values()])


def test_a_gateway_with_too_many_is_told_what_would_fit():
    (warning,) = heap.warnings(star(150))
    assert "gw needs about" in warning and "esp32-c3" in warning
    most = int(warning.split("at most ")[1].split()[0])
    assert not list(heap.warnings(star(most))) and list(heap.warnings(star(most + 1)))
    assert not list(heap.warnings(star(150, 'chip = "esp32-c3"')))
    assert not list(heap.warnings(star(255, "psram = true")))


def tls_site(folder, link, pear=""):
    trustme.CA().cert_pem.write_to_path(folder / "ca.pem")
    tls = {"broker": "mqtts://127.0.0.1:9", "secrets": {"ca_file": folder / "ca.pem"}}
    return write_site(folder, link, pear=pear, **tls)


def test_deploy_and_update_refuse_what_check_warns_of(capsys, tmp_path):
    path = tls_site(tmp_path, "mqtt").path
    assert sunrelay(capsys, "init", path)[0] == 0 and load_secrets(load_network(path)).owner
    code, result = sunrelay(capsys, "check", path)
    (warning,) = [one for one in result["warnings"] if "heap" in one]
    assert code == 0 and "apple needs about" in warning and "without TLS" in warning
    for words in (["deploy", path, "apple", "--out", tmp_path / "out"], ["update", path]):
        code, message = sunrelay(capsys, *words)
        assert code == 2 and warning.split(": ", 1)[1].split(". ")[0] in message
    assert not (tmp_path / "out").exists()


def test_a_large_sensor_file_counts_with_what_it_imports(tmp_path):
    table = "".join(f"def f{n}(x):\n return x * {n} + len('{n:040}')\n" for n in range(500))
    (tmp_path / "table.py").write_text(table)
    own = 'UNITS = {"level": "m"}\ndef read(pin):\n return {"level": 1}\n'
    for head, count in (("", 0), ("import table\n", 1)):
        (tmp_path / "own.py").write_text(head + own)
        found = list(heap.warnings(write_site(tmp_path, "espnow", pear='sensor = "own.py"')))
        assert len(found) == count and all("smaller sensors" in one for one in found)


AS_AN_ESP32 = """
import gc as real, sys, world
world.facts.update(idf_free=%d, idf_largest=%d)
class gc:
    collect, threshold, mem_alloc = real.collect, real.threshold, real.mem_alloc
    mem_free = lambda: 56000 - real.mem_alloc() + world.facts["idf_largest"]
sys.modules["gc"] = gc
"""


def test_deploy_goes_by_the_board_that_it_finds(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", pear="psram = true")
    words = "deploy", network.path, "pear", "--port"
    with Bench(tmp_path, network.nodes["pear"], prelude=AS_AN_ESP32 % (50000, 49152)) as small:
        code, message = sunrelay(capsys, *words, small.port)
        assert code == 2 and f"the board on {small.port} can spare" in message

"""A node with four sensors, from the network file to the log; and a relay whose sensor blocks."""

import json
import math
import shutil
from pathlib import Path

import pytest

from bench.heap import FIELD_SENSORS
from sunnode import flags
from sunrelay import emulate, open_log
from sunrelay.emulator.world import climate
from sunrelay.emulator.world.parts.ds18b20 import Wire
from sunrelay.emulator.world.sensors import PULSE_J, STORING_J
from sunrelay.log.home_assistant import HomeAssistant
from sunrelay.log.logger import Logger
from sunrelay.mqtt.client import Publisher
from sunrelay.network.loader import parse_network
from support.bench import Bench
from support.doctor import deploy
from support.logs import eventually, output_of, query
from support.mosquitto import Mosquitto
from support.sensors import AIR, SOIL, network_with
from support.site import sunrelay, write_site

MOISTURE = Path(__file__).parents[3] / "tools" / "bench" / "moisture.py"
UNITS = {"soil": "°C", "air": "°C", "temperature": "°C", "humidity": "%", "pressure": "hPa"}
UNITS |= {"rain": "mm", "moisture": "%"}
WAITING = '"bme280", { kind = "ds18b20", pin = 5, name = "soil" }'


def doctor(capsys, board):
    checks = sunrelay(capsys, "doctor", "--port", board.port)[1]["checks"]
    return [[one for one in checks if one["check"] == kind] for kind in ("found", "sensor")]


def test_doctor_reads_each_sensor_and_lists_parts_as_lines_that_load(capsys, tmp_path):
    shutil.copy(MOISTURE, tmp_path)
    site = write_site(tmp_path, "espnow", pear=f"sensors = {FIELD_SENSORS}")
    wired = network_with(tmp_path, FIELD_SENSORS[1:-1] + '{ kind = "sht4x", name = "spare" }')
    with Bench(tmp_path, wired.nodes["bed"], speed=200) as board:
        deploy(capsys, board, site)
        del board.wiring.wires[4].probes[AIR]
        found, read = doctor(capsys, board)
    listed = network_with(tmp_path, "".join(one["detail"] for one in found[::2])).nodes["bed"]
    assert [(one.kind, one.probes) for one in listed.fitted] == [
        ("ds18b20", (SOIL,)),
        ("bme280", ()),
    ]
    assert found[1]["detail"] == '{ kind = "sht4x", address = 0x44 },'
    assert [one["result"] for one in read] == ["fail", "ok", "ok", "ok"]
    assert "soil = " in read[0]["detail"] and "air: no value" in read[0]["detail"]


def test_doctor_warns_of_unnamed_probes_and_a_bmp280_and_knows_a_meter(capsys, tmp_path):
    site = write_site(tmp_path, "espnow", pear='sensor = "ds18b20"')
    with Bench(tmp_path, network_with(tmp_path, '"bme280"').nodes["bed"], speed=200) as board:
        deploy(capsys, board, site)
        weather = climate.Climate("pear", 0)
        board.wiring.wires[4] = Wire([SOIL, AIR], weather.air, weather._random)
        board.wiring.on_bus[0x76].registers[0xD0] = 0x58
        board.add_load_meter()  # at an SHT4x's address
        (probes, bmp280), _ = doctor(capsys, board)
    assert probes["result"] == bmp280["result"] == "warn"
    assert SOIL in probes["detail"] and AIR in probes["detail"] and "BMP280" in bmp280["detail"]


def test_deployed_by_mpremote_its_values_reach_the_log_and_home_assistant(capsys, tmp_path):
    shutil.copy(MOISTURE, tmp_path)
    pear, log, seen = f"sensors = {FIELD_SENSORS}", tmp_path / "field.sqlite", {}
    node = write_site(tmp_path, pear=pear).nodes["pear"]
    with (
        Mosquitto(tmp_path) as broker,
        Publisher(broker.url) as home,
        Bench(tmp_path, node, speed=25, paced=True) as board,
    ):
        quick = {"epoch_s": 60, "wake_s": 6, "defaults": "idle_w = 0.001"}
        site = write_site(tmp_path, pear=pear, broker=broker.url, **quick)
        board.wiring.contacts[27].closings = lambda a, b: range(math.ceil(a), math.ceil(b))
        assert sunrelay(capsys, "deploy", site.path, "pear", "--port", board.port)[0] == 0
        home.subscribe("#", seen.__setitem__)
        with Logger(log, broker.url, "plot", home_assistant=HomeAssistant(site)):
            live = {"live": True, "speed": 25, "absent": ["pear"], "broker": broker.url}
            emulate(site, epochs=1, out=tmp_path / "run", **live)
            topics = eventually(lambda: [t for t in list(seen) if t.endswith("/pear/sensors")])
            state = json.loads(seen[topics[0]])

    logged = open_log(log).readings.query("node == 'pear'")
    assert len(logged) > 3 and logged[list(UNITS)].notna().all(axis=None)
    assert UNITS in [json.loads(units) for (units,) in query(log, "SELECT units FROM units")]
    assert logged.soil.between(7, 23).all() and logged.pressure.between(1000, 1026).all()
    assert (logged.soil - logged.air).mean() == pytest.approx(1, abs=0.3)
    assert logged.rain.diff().median() == pytest.approx(10 * 0.2794, abs=0.3)  # a tip a second

    told = [seen[topic] for topic in list(seen) if topic.endswith("/config")]
    configs = list(map(json.loads, filter(None, told)))  # an empty one withdraws a device
    parts = next(one["components"] for one in configs if "pear" in one["device"]["name"])
    assert {parts[key]["name"]: parts[key]["unit_of_measurement"] for key in state} == UNITS
    assert None not in state.values()
    (rain,) = (part for part in parts.values() if part["name"] == "rain")
    assert (rain["device_class"], rain["state_class"]) == ("precipitation", "total_increasing")


def chain(folder, sensors, more="", leaves=2):
    """gw <- relay <- leaves, on espnow, with energy to spare."""
    behind = [
        f'{"ab"[n]} = {{ parent = "relay", position = [140, {9 * n}] }}' for n in range(leaves)
    ]
    behind = "\n".join(behind)
    text = f"""
        [network]\nlink = "espnow"\nepoch_s = 600
        [defaults]\npanel_w = 5\nstorage_j = 40000\ninitial_charge = 0.8\n{more}
        [nodes]
        gw = {{ gateway = true, position = [0, 0] }}
        {behind}
        [nodes.relay]\nparent = "gw"\nposition = [70, 0]\nsensors = {sensors}"""
    return parse_network(text, folder / "chain.toml")


@pytest.mark.parametrize(
    ("runtime", "others"), [("cpython", ""), ("cpython", WAITING), ("micropython", WAITING)]
)
def test_a_relay_whose_sensor_blocks_for_5_s_loses_nothing(tmp_path, runtime, others):
    source = 'import time\nUNITS = {"a": "m"}\ndef read(pin):\n time.sleep(5)\n return {"a": 1}'
    (tmp_path / "slow.py").write_text(source)
    network = chain(tmp_path, f'["slow.py", {others}]')
    epochs = 1 if runtime == "micropython" else 8
    run = emulate(network, epochs=epochs, runtime=runtime, out=tmp_path / "run")
    assert run.summary["readings_logged"] == run.summary["readings_taken"]
    assert run.summary["radio_duty_max"] < 0.02
    assert all(node["readings_taken"] > 15 * epochs for node in run.summary["per_node"].values())
    assert not query(run.log, "SELECT * FROM events WHERE kind IN ('loss', 'sensor')")
    assert query(run.log, "SELECT DISTINCT parent FROM epochs WHERE node < 'c'") == [("relay",)]
    assert not query(run.log, f"SELECT * FROM epochs WHERE flags & {flags.NO_ROUTE}")


@pytest.mark.parametrize(
    "engine", [{"detail": "frames"}, {"detail": "epochs"}, {"runtime": "micropython"}], ids=str
)
def test_every_engine_charges_for_being_woken_by_rain(tmp_path, monkeypatch, engine):
    network = chain(tmp_path, '[{ kind = "pulses", pin = 27 }]', "max_rate = 0.01", leaves=1)

    def spent_j(every_s):
        tips = lambda _, hour: range(hour * 3600, (hour + 1) * 3600, every_s)  # noqa: E731
        monkeypatch.setattr(climate, "_tips", tips)
        log = emulate(network, epochs=2, out=tmp_path / str(every_s), **engine).log
        return query(log, "SELECT avg(consumed_j) FROM truth WHERE node = 'relay'")[0][0]

    assert spent_j(6) - spent_j(3600) == pytest.approx(100 * PULSE_J + 10 * STORING_J, rel=0.3)


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_sensor_of_only_nan_is_flagged_while_the_others_are_logged(capsys, tmp_path, runtime):
    shutil.copy(MOISTURE, tmp_path)
    (tmp_path / "dead.py").write_text(
        'import lidar\nUNITS = {"a": "m"}\ndef read(pin): pass\n'
        'def emulated(unix_s):\n return {"a": float("nan")}'
    )
    sensors = FIELD_SENSORS[:-1] + '{ kind = "dead.py", pin = 5 }]'
    network = chain(tmp_path, sensors, "max_rate = 0.02", leaves=1)
    log = emulate(network, epochs=2, runtime=runtime, out=tmp_path / "run").log
    logged = open_log(log).readings.query("node == 'relay'")
    assert len(logged) == 24 and logged[list(UNITS)].notna().all(axis=None)
    assert query(log, "SELECT DISTINCT text FROM events WHERE kind = 'sensor'") == [
        ("a: no value",)
    ]
    assert "sensor error" in output_of(capsys, "status", log)
    output_of(capsys, "report", log, "--out", tmp_path / "report.html")
    assert "relay could not read its sensor" in (tmp_path / "report.html").read_text("utf-8")


MAST = """[
    { kind = "pulses", pin = 27, name = "rain", unit = "mm", per_pulse = 0.25 },
    { kind = "anemometer", pin = 14, name = "wind", per_hz = 0.667 },
    { kind = "contact", pin = 13, name = "door" },
    { kind = "adc", pin = 34, name = "soil", unit = "%", calibration = [[2.4, 0], [1.0, 100]] },
    { kind = "modbus", pins = { tx = 17, rx = 16, enable = 4 }, registers = [
        { name = "air", register = 1, unit = "°C", scale = 0.1 }] },
    { kind = "sdi12.py", pins = { tx = 18, rx = 19, enable = 23 } },
]"""


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_mast_in_alaska_logs_each_kind_through_the_firmware(tmp_path, monkeypatch, runtime):
    shutil.copy(MOISTURE.parents[2] / "contrib" / "sdi12.py", tmp_path)
    monkeypatch.setattr(climate, "_tips", lambda _, hour: range(hour * 3600, (hour + 1) * 3600, 5))
    monkeypatch.setattr(climate.Climate, "wind_m_s", lambda *_: 8)
    network = chain(tmp_path, MAST, 'max_rate = "every 1m"', leaves=1)
    place = {"weather": "sandpoint", "start": "01-26", "out": tmp_path / "run"}
    logged = open_log(emulate(network, epochs=1, runtime=runtime, **place).log).readings
    logged = logged.query("node == 'relay'")
    assert len(logged) == 10 and logged[list(network.nodes["relay"].units)].notna().all(axis=None)
    assert logged.rain.iloc[-1] - logged.rain.iloc[0] == pytest.approx(9 * 12 * 0.25, abs=0.75)
    assert (
        logged.wind_speed.between(7.7, 8.3).all() and (logged.wind_gust >= logged.wind_speed).all()
    )
    assert (logged.door == 1).all() and logged.soil.between(50, 95).all()
    assert (logged.air < 0).all() and (logged.temperature < 0).all()

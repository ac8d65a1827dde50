"""`sunrelay calibrate` on a board whose true draw is known."""

import tomllib

import pytest

from sunnode.energy import costs
from sunrelay.cli import main
from sunrelay.emulator.world import physics
from support.bench import WORST_OFFSETS_UV, Bench
from support.doctor import deploy
from support.mosquitto import Mosquitto
from support.site import sunrelay, write_site


def calibrate(capsys, board, *more):
    return sunrelay(capsys, "calibrate", "--port", board.port, *more)


def test_it_finds_a_hungry_boards_true_draw(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", pear='sensor = "ds18b20"')
    with Bench(tmp_path, network.nodes["pear"], speed=500) as board:
        board.watts = {"light": 0.05, "awake": 0.14, "radio": 0.4}
        board.add_load_meter()
        deploy(capsys, board, network)
        result = calibrate(capsys, board, "--children", "0")[1]
        assert main(["calibrate", "--port", board.port, "--children", "10"]) == 0
        assert not board.plant.i2c.chips[0x44].running
    measured = result["measured"]
    assert measured["sleep_w"] == pytest.approx(0.05, rel=0.03)
    assert measured["listen_w"] == pytest.approx(0.4, rel=0.03)
    assert measured["sensor_j"] == pytest.approx(0.14 * 0.03, rel=0.03)
    frame_j = physics.TRANSMIT_W * physics.airtime_ms(80) / 1000 + 0.4 * 0.002
    assert measured["frame_j"] == pytest.approx(frame_j, rel=0.05)
    assert result["packet_j"] == pytest.approx(frame_j + 0.14 * 0.03 + costs.WAKE_J, rel=0.03)
    assert 0.05 < result["idle_w"] < 0.055

    lines = capsys.readouterr().out
    assert "keeps the node from stretching" in lines
    assert set(tomllib.loads(lines)) == {"packet_j", "sensing_j", "idle_w"}
    assert tomllib.loads(lines)["packet_j"] == pytest.approx(frame_j, rel=0.05)
    assert tomllib.loads(lines)["sensing_j"] == pytest.approx(
        result["packet_j"] - frame_j, rel=0.03
    )
    assert write_site(tmp_path, "espnow", pear=lines).nodes["pear"].idle_w > result["idle_w"]


def test_with_a_latency_idling_is_light_sleep_alone(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", latency_s=120)
    with Bench(tmp_path, network.nodes["pear"], speed=500) as board:
        board.watts = {"light": 0.05, "awake": 0.14, "radio": 0.4}
        board.add_load_meter()
        deploy(capsys, board, network)
        result = calibrate(capsys, board, "--children", "10")[1]
    assert result["idle_w"] == result["measured"]["sleep_w"] == pytest.approx(0.05, rel=0.03)
    assert (result["idle_is"], result["stops_stretching"]) == ("light sleep", False)


def test_on_mqtt_idling_is_being_connected(capsys, tmp_path):
    node = write_site(tmp_path).nodes["pear"]
    with Mosquitto(tmp_path) as broker, Bench(tmp_path, node, speed=20, paced=True) as board:
        board.add_load_meter()
        deploy(capsys, board, write_site(tmp_path, broker=broker.url))
        result = calibrate(capsys, board)[1]
        broker.stop()
        assert "sunrelay doctor" in calibrate(capsys, board)[1]
    assert result["idle_w"] == pytest.approx(costs.RADIO_W, rel=0.03)
    assert result["packet_j"] > 0


def test_what_would_spoil_the_measurement_is_named(capsys, tmp_path):
    network = write_site(tmp_path, "espnow")
    with Bench(tmp_path, network.nodes["pear"], speed=200) as board:
        assert "Deploy one" in calibrate(capsys, board)[1]
        deploy(capsys, board, network)
        assert "Bridge its A1" in calibrate(capsys, board)[1]
        board.add_load_meter(share=-1)
        assert "Swap" in calibrate(capsys, board)[1]
        board.add_load_meter(share=0)
        assert "running from USB" in calibrate(capsys, board)[1]


def test_the_sleep_current_is_told_from_the_meters_offset(capsys, tmp_path):
    network = write_site(tmp_path, "espnow")
    true_w = 0.0008 * 3.3  # 80 uV across the shunt
    with Bench(tmp_path, network.nodes["pear"], speed=500) as board:
        board.watts["light"] = true_w
        deploy(capsys, board, network)
        board.add_load_meter()
        assert calibrate(capsys, board)[1]["measured"]["sleep_w"] == pytest.approx(true_w, rel=0.2)
        assert "current still flows" in calibrate(capsys, board, "--zero")[1]

        worst_uv = [-uv for uv in WORST_OFFSETS_UV]
        board.add_load_meter(offsets_uv=worst_uv)
        assert main(["calibrate", "--port", board.port]) == 0
        assert "Measure the offset with --zero" in capsys.readouterr().err
        board.add_load_meter(share=0, offsets_uv=worst_uv)
        offset_uv = calibrate(capsys, board, "--zero")[1]["offset_uv"]
        board.add_load_meter(offsets_uv=worst_uv)
        measured = calibrate(capsys, board, "--offset-uv", offset_uv)[1]["measured"]
    assert measured["sleep_w"] == pytest.approx(true_w, abs=1.01 * measured["sleep_error_w"])
    assert measured["sleep_error_w"] < 0.15 * true_w


def test_a_current_past_the_narrow_range_is_not_clipped(capsys, tmp_path):
    network = write_site(tmp_path, "espnow")
    with Bench(tmp_path, network.nodes["pear"], speed=500) as board:
        board.watts["awake"] = 0.2  # 61 mV across the shunt
        deploy(capsys, board, network)
        board.add_load_meter(shunt_ohm=1)
        measured = calibrate(capsys, board, "--shunt-ohm", 1)[1]["measured"]
    assert measured["awake_w"] == pytest.approx(0.2, rel=0.02)


def test_an_ina226_resolves_the_sleep_current_without_zeroing(capsys, tmp_path):
    network = write_site(tmp_path, "espnow")
    with Bench(tmp_path, network.nodes["pear"], speed=500) as board:
        board.watts |= {"light": 0.00264, "radio": 0.4}
        deploy(capsys, board, network)
        board.add_load_meter(kind="ina226")
        measured = calibrate(capsys, board)[1]["measured"]
        assert not board.plant.i2c.chips[0x44].running
    assert measured["sleep_w"] == pytest.approx(0.00264, rel=0.15)
    assert measured["sleep_error_w"] < 0.15 * 0.00264
    assert measured["listen_w"] == pytest.approx(0.4, rel=0.03)


def test_an_sht4x_at_the_meters_address_is_named(capsys, tmp_path):
    network = write_site(tmp_path, "espnow", pear='sensor = "sht4x"')
    with Bench(tmp_path, network.nodes["pear"], speed=500) as board:
        deploy(capsys, board, network)
        assert "has an SHT4x" in calibrate(capsys, board)[1]

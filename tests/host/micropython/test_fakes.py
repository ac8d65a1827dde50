"""The fake hardware is as awkward as an ESP32, or the firmware's tests would prove little."""

import calendar

import pytest

from support.rig import WIFI, Rig

RADIO = """\
import espnow, machine, network, time
station = network.WLAN(network.WLAN.IF_STA)
station.active(True)
radio = espnow.ESPNow()
radio.active(True)
peer = bytes(6)
def error_of(action, *args):
    try:
        action(*args)
    except (OSError, ValueError) as error:
        return error.args[-1]
"""


@pytest.fixture
def rig(tmp_path):
    return Rig(tmp_path)


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("machine.lightsleep(10)", "Wi-Fi on"),
        ("machine.deepsleep(10)", "Wi-Fi on"),
        ("station.active(False); machine.lightsleep(0)", "no time to wake"),
        ("radio.add_peer(peer); radio.send(peer, bytes(251))", "250 bytes"),
        ("radio.send(None, b'x')", "no broadcast"),
        ("radio.add_peer(peer); radio.send(peer, b'x', False); station.active(False)", "before"),
    ],
)
def test_what_would_fail_silently_ends_the_run(rig, code, complaint):
    outcome, what = rig.run(RADIO + code)
    assert outcome == "forbidden"
    assert complaint in what


def test_peers_must_be_added_and_there_is_room_for_twenty(rig):
    code = """
result = [error_of(radio.send, peer, b"x")]
result += [error_of(radio.add_peer, bytes([n]) * 6) for n in range(21)][19:]
"""
    assert rig.run(RADIO + code) == ["ESP_ERR_ESPNOW_NOT_FOUND", None, "ESP_ERR_ESPNOW_FULL"]


def test_the_default_buffer_holds_two_all_but_full_frames(rig):
    rig.arrivals = [(100, 1, bytes(6), bytes(249))] * 5
    assert rig.run(RADIO + "time.sleep(1); result = radio.stats()[3:]") == [2, 3]


def test_the_channel_is_forgotten_while_the_radio_is_off(rig):
    code = "station.config(channel=9); station.active(False); station.active(True)\n"
    assert rig.run(RADIO + code + "result = station.config('channel')") == 1


def test_a_station_is_deaf_while_it_scans_and_while_it_dozes(rig):
    rig.arrivals = [(1000, 1, bytes(6), b"scan"), (2500, 6, bytes(6), b"doze")]
    rig.arrivals += [(3500, 6, bytes(6), b"awake")]
    code = f"""
station.connect(*{WIFI})
time.sleep(2); time.sleep(1)
station.config(pm=station.PM_NONE)
time.sleep(1)
result = radio.stats()[3]
"""
    assert rig.run(RADIO + code) == 1


def test_wifi_holds_the_second_adc(rig):
    code = "result = [error_of(machine.ADC(machine.Pin(pin)).read_uv) for pin in (4, 34)]"
    assert rig.run(RADIO + code) == [116, None]


def test_ticks_wrap_and_the_calendar_counts_from_2000(rig):
    code = """
        import time
        before = time.ticks_ms()
        time.sleep(6)
        after = time.ticks_ms()
        result = [after, time.ticks_diff(after, before), time.gmtime(0)[0]]
        result.append(time.mktime((2028, 2, 29, 23, 59, 58, 0, 0)))
    """
    leap_day_s = calendar.timegm((2028, 2, 29, 23, 59, 58)) - calendar.timegm((2000, 1, 1, 0, 0, 0))
    assert rig.run(code) == [1000, 6000, 2000, leap_day_s]


def test_rtc_memory_holds_2048_bytes_through_deep_sleep(rig):
    code = "station.active(False); machine.RTC().memory(b'x' * 2048); machine.deepsleep(5)"
    assert rig.run(RADIO + code) == ("restart", "deep_sleep", 5)
    code = "rtc = machine.RTC(); result = [len(rtc.memory()), error_of(rtc.memory, bytes(2049))]"
    assert rig.run(RADIO + code) == [2048, "buffer too long"]


def test_the_watchdog_bites_in_light_sleep_too(rig):
    code = "import machine; machine.WDT(timeout=1000); machine.lightsleep(5000)"
    assert rig.run(code) == ("restart", "watchdog", 0)


def test_sockets_need_wifi(rig):
    assert rig.run(RADIO + "import socket; result = error_of(socket.socket)") == 118

"""main.py and boot.py with the real firmware: the window, the watchdog, crashes and hibernation."""

from dataclasses import replace

import pytest
import trustme

from sunnode.store.journal import Journal
from sunnode.wire.items import event
from sunrelay.bundled import FIRMWARE
from sunrelay.deploy import bundle
from sunrelay.deploy.settings import deployed_config
from sunrelay.emulator.world.flash import Flash
from sunrelay.network.secrets import load_secrets
from support.rig import Rig
from support.site import write_site

# Only the deployed copy of the firmware is in reach.
MAIN = "sys.path.pop(); execfile('main.py', {'__name__': '__main__'})"


@pytest.fixture
def rig(tmp_path):
    network = write_site(tmp_path, "espnow")
    node = network.nodes["pear"]
    config = deployed_config(network, node, load_secrets(network))
    bundle.write(bundle.build(config, node, 1_790_000_000), tmp_path / "board")
    rig = Rig(tmp_path / "board")
    rig.until_ms = 200_000
    return rig


def break_firmware(rig, body):
    """Source takes precedence over the .mpy beside it."""
    path = rig.folder / "firmware/sunnode/board/roles.py"
    path.write_text(
        "import network, time\nstation = network.WLAN()\n"
        f"def build(config, watchdog, *more):\n    {body}\n"
    )
    return path


def journalled_events(rig):
    flash = Flash()
    flash.files = {path.name: path.read_bytes() for path in (rig.folder / "data").iterdir()}
    entries = [entry for entry in Journal(flash).entries() if entry[1] == event.KIND]
    return [event.read(entry).text.decode() for entry in entries]


@pytest.mark.parametrize(
    ("cause", "has_window"),
    [("power_on", True), ("reset", True), ("deep_sleep", False), ("watchdog", False)],
)
def test_the_maintenance_window_opens_only_when_a_person_may_be_there(rig, cause, has_window):
    rig.cause = cause
    assert rig.run(MAIN) == "running"
    assert (rig.requests("wait")[0][1].args == [3000, "awake"]) == has_window


def test_a_boot_loop_opens_the_window_after_each_rest(rig):
    break_firmware(rig, "1 / 0")
    rig.run(MAIN)
    rig.cause = "deep_sleep"
    rig.run(MAIN)
    assert rig.requests("wait")[0][1].args == [3000, "awake"]


def test_ctrl_c_in_the_window_leaves_no_watchdog_running(rig):
    rig.interrupt_ms, rig.until_ms = 1000, None
    code = f"""
        import time
        try:
            {MAIN}
        except KeyboardInterrupt:
            time.sleep(1000)
            result = "at the REPL"
    """
    assert rig.run(code) == "at the REPL"


def test_a_hang_ends_in_a_watchdog_reset(rig):
    break_firmware(rig, "time.sleep(1000)")
    assert rig.run(MAIN) == ("restart", "watchdog", 0)


def test_a_crash_is_recorded_once_and_the_board_restarts(rig):
    broken = break_firmware(rig, "raise ValueError('=<b>größer</b>')")
    assert rig.run(MAIN) == ("restart", "reset", 0)
    broken.unlink()
    rig.cause, rig.rtc_memory = "power_on", ""  # the text outlives a power cut
    assert rig.run(MAIN) == rig.run(MAIN) == "running"
    [text] = journalled_events(rig)
    assert text.startswith("ValueError: =<b>größer</b> < ") and " < boot.py:" in text


@pytest.mark.parametrize("compiled", [True, False])
def test_a_crash_in_linked_code_names_its_source_lines(rig, tmp_path, compiled):
    network = write_site(tmp_path, "espnow")
    node = network.nodes["pear"]
    config = deployed_config(network, node, load_secrets(network))
    bundle.write(bundle.build(config, node, 1_790_000_000, compiled), tmp_path / "other")
    rig = Rig(tmp_path / "other")
    assert rig.run("import machine; machine.ADC.read_uv = None\n" + MAIN)[0] == "restart"
    places = (rig.folder / "crash.txt").read_text().split(" < ")[1:4]
    lines = [
        (FIRMWARE / file).read_text().split("\n")[int(line) - 1]
        for file, line in (place.split(":") for place in places)
    ]
    assert (
        ".read_uv()" in lines[0] and "_voltmeter()" in lines[1] and "_read_battery_v()" in lines[2]
    )


def test_a_node_with_tls_has_no_line_numbers_and_still_tells_of_a_crash(tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    tls = {"broker": "mqtts://127.0.0.1:9", "secrets": {"ca_file": tmp_path / "ca.pem"}}
    network = write_site(tmp_path, **tls)
    node = network.nodes["pear"]
    config = deployed_config(network, node, load_secrets(network))
    roomy, tight = (bundle.build(config, replace(node, psram=has), 0) for has in (True, False))
    assert roomy.mpy_bytes - tight.mpy_bytes > 3000
    bundle.write(tight, tmp_path / "other")
    rig = Rig(tmp_path / "other")
    assert rig.run("import machine; machine.ADC.read_uv = None\n" + MAIN)[0] == "restart"
    text = (rig.folder / "crash.txt").read_text()
    assert text.startswith("TypeError") and "roles" not in text and "< boot.py:" in text


@pytest.mark.parametrize("link", ["espnow", "mqtt"])
def test_no_memory_for_the_radio_is_a_logged_error_and_no_abort(tmp_path, link):
    network = write_site(tmp_path, link)
    node = network.nodes["pear"]
    config = deployed_config(network, node, load_secrets(network))
    bundle.write(bundle.build(config, node, 1_790_000_000), tmp_path / "other")
    rig = Rig(tmp_path / "other")
    rig.until_ms = 10_000
    assert rig.run("import world; world.facts['idf_free'] = 1500\n" + MAIN)[0] == "restart"
    assert rig.run(MAIN) == "running"
    [text] = journalled_events(rig)
    assert text.startswith("MemoryError: ESP-IDF has 1500 bytes")


def test_running_out_of_memory_is_recorded_too(rig):
    break_firmware(rig, "hoard = []\n    while True: hoard = [hoard, bytes(64)]")
    assert rig.run(MAIN) == ("restart", "reset", 0)
    assert (rig.folder / "crash.txt").read_text().startswith("MemoryError")


def test_a_boot_loop_sleeps_longer_and_longer_with_the_radio_off(rig):
    break_firmware(rig, "station.active(True); 1 / 0")
    rests_s = [rig.run(MAIN)[2] // 1000 for _ in range(12)]
    assert rests_s == [0, 4, 8, 16, 32, 64, 128, 256, 512, 900, 900, 900]


@pytest.mark.parametrize(("cause", "logged"), [("reset", "panic"), ("power_on", "brownout")])
def test_a_board_that_keeps_failing_under_python_rests_and_then_tells_why(rig, cause, logged):
    break_firmware(rig, "print(config['cause']); import machine; machine.reset()")
    rig.run(MAIN)
    rig.cause = cause
    assert rig.run(MAIN) == ("restart", "reset", 0)
    rig.cause = cause
    assert rig.run(MAIN) == ("restart", "deep_sleep", 4000) and logged not in rig.output
    assert rig.run(MAIN) == ("restart", "reset", 0) and logged in rig.output


def test_a_reset_after_ctrl_c_is_no_panic(rig):
    rig.interrupt_ms = 20_000
    rig.run(f"import machine\ntry: {MAIN}\nexcept KeyboardInterrupt: machine.reset()")
    break_firmware(rig, "print('<' + config['cause']); time.sleep(1000)")
    assert rig.run(MAIN) and "<reset" in rig.output


def test_a_crash_after_a_long_run_restarts_at_once(rig):
    break_firmware(rig, "[(time.sleep(100), watchdog.feed()) for _ in range(7)]; 1 / 0")
    rig.rtc_memory, rig.until_ms = "09", None
    assert rig.run(MAIN) == ("restart", "reset", 0)


def test_a_damaged_config_is_a_crash_that_names_the_cure(rig):
    (rig.folder / "firmware/config.json").write_text("{")
    assert rig.run(MAIN)[0] == "restart"
    assert "deploy again" in (rig.folder / "crash.txt").read_text()


def test_the_board_restarts_even_if_the_crash_cannot_be_recorded(rig):
    break_firmware(rig, "import os; os.mkdir('crash.txt'); 1 / 0")
    assert rig.run(MAIN) == ("restart", "reset", 0)


def test_a_node_with_a_flat_battery_deep_sleeps_without_starting_its_radio(rig):
    code = "import machine; machine.ADC.read_uv = lambda _: 1_550_000\n" + MAIN
    assert rig.run(code)[:2] == ("restart", "deep_sleep")
    assert not rig.requests("start_radio")


def test_the_flash_port_replaces_appends_and_hides_unfinished_files(rig):
    code = """
        from sunnode.board.flash import Folder
        flash = Folder("d")
        flash.replace("a", b"old")
        flash.replace("a", b"new")
        flash.append("a", b"er")
        flash.append("b", b"x")
        flash.remove("b")
        open("d/~", "w").close()
        names = list(Folder("d").names())
        result = [names, flash.read("a").decode(), flash.read("a", 1, 3).decode()]
    """
    assert rig.run(code) == [["a"], "newer", "ewe"]

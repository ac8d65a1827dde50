"""`sunrelay deploy` with the real mpremote, over a pty, to real MicroPython on littlefs."""

import json
import shutil
import subprocess
import threading

import pytest
import serial

from sunrelay.deploy import bundle, install
from sunrelay.deploy.session import Session
from sunrelay.emulator.micropython.process import BoardProcess
from support.bench import BOOT, Bench
from support.site import KEY, sunrelay, write_site

SENSOR = 'UNITS = {"depth": "m"}\ndef read(pin):\n    return {"depth": %d}\n'
READ_CONFIG = """
folder = "firmware" if "firmware" in os.listdir() else "firmware.old"
result = json.load(open(folder + "/config.json"))
"""
READ_SIZES = """
def sizes(path):
    if not os.stat(path)[0] & 0x4000:
        return os.stat(path)[6]
    return [(name, sizes(path + "/" + name)) for name in sorted(os.listdir(path))]
result = [(name, sizes(name)) for name in sorted(os.listdir()) if name != "data"]
"""
READ_JOURNAL = "result = open('data/journal-0', 'rb').read().hex()"
READ_ALL = f"""{READ_CONFIG}config = result
{READ_JOURNAL}
journal = result{READ_SIZES}result = config, journal, result"""


@pytest.fixture
def network(tmp_path):
    return write_site(tmp_path, "espnow")


@pytest.fixture
def board(tmp_path, network):
    with Bench(tmp_path, network.nodes["pear"], speed=200) as bench:
        yield bench


def deploy(capsys, board, network, node="pear", *more):
    return sunrelay(capsys, "deploy", network.path, node, "--port", board.port, *more)


def wait_for_firmware(board):
    """Only the firmware light-sleeps, so this shows that it has booted."""
    board.wait_until(lambda: board.has_slept)
    assert b"Traceback" not in board.console.rpartition(b"Ctrl-C now")[2]


def test_a_deployed_board_restarts_into_its_firmware(capsys, board, network):
    code, result = deploy(capsys, board, network)
    assert (code, result["compiled"], result["unchanged"]) == (0, True, 0)
    wait_for_firmware(board)
    assert board.boots == ["power_on", "soft", "reset"]


def test_only_changed_files_are_sent_and_a_sleeping_board_is_waited_for(
    capsys, board, network, tmp_path
):
    everything = deploy(capsys, board, network)[1]["sent"]
    board.wait_until(lambda: board.state == "light")
    assert deploy(capsys, board, network)[1]["sent"] == []

    board.received = b""
    result = deploy(capsys, board, write_site(tmp_path, "espnow", pear="weight = 2"))[1]
    assert (result["sent"], result["unchanged"]) == (["config.json"], len(everything) - 1)
    assert len(board.received) < 15_000
    board.unplug()
    assert board.on_flash(READ_CONFIG)["weight"] == 200
    assert board.on_flash("result = sorted(os.listdir())") == ["data", "firmware", "main.py"]


def test_files_of_an_earlier_role_are_removed_and_damaged_ones_mended(
    capsys, board, network, tmp_path
):
    deploy(capsys, board, write_site(tmp_path, "mqtt"))
    board.unplug()
    board.on_flash("with open('firmware/sunnode/config.mpy', 'wb') as file: file.write(b'rot')")
    board.plug()
    assert "sunnode/config.mpy" in deploy(capsys, board, write_site(tmp_path, "espnow"))[1]["sent"]
    wait_for_firmware(board)
    board.unplug()
    assert "broker.mpy" not in board.on_flash("result = os.listdir('firmware/sunnode/board')")


def test_source_is_sent_where_the_mpy_version_differs(capsys, board, network, monkeypatch):
    monkeypatch.setattr(install, "mpy_version", lambda: 7)
    result = deploy(capsys, board, network)[1]
    assert not result["compiled"]
    assert "sunnode/board/roles_1.py" in result["sent"]
    wait_for_firmware(board)


def test_an_old_micropython_is_refused(capsys, board, network, monkeypatch):
    monkeypatch.setattr(install, "OLDEST_MICROPYTHON", (9, 0, 0))
    code, message = deploy(capsys, board, network)
    assert code == 2
    assert "sunrelay flash" in message


def test_long_range_needs_a_later_micropython(capsys, board, tmp_path, monkeypatch):
    monkeypatch.setattr(install, "OLDEST_FOR_LONG_RANGE", (9, 1, 0))
    code, message = deploy(capsys, board, write_site(tmp_path, "espnow", long_range=True))
    assert code == 2 and "9.1 or later for long_range" in message


def test_a_micropython_without_espnow_is_refused(capsys, network, tmp_path):
    (tmp_path / "board").mkdir()
    (tmp_path / "board/espnow.py").write_text("raise ImportError")
    prelude = f"import sys; sys.path.insert(0, {str(tmp_path / 'board')!r})"
    with Bench(tmp_path, network.nodes["pear"], prelude=prelude) as board:
        assert "without espnow" in deploy(capsys, board, network)[1]


def test_a_board_of_another_node_needs_replace(capsys, board, network):
    deploy(capsys, board, network)
    wait_for_firmware(board)
    code, message = deploy(capsys, board, network, "plum")
    assert code == 2
    assert "is pear of the network plot" in message

    board.unplug()
    board.on_flash("with open('data/journal-0', 'wb') as file: file.write(b'of pear')")
    board.plug()
    assert deploy(capsys, board, network, "plum", "--replace")[0] == 0
    wait_for_firmware(board)
    board.unplug()
    assert board.on_flash(READ_CONFIG)["name"] == "plum"
    assert "journal-0" not in board.on_flash("result = os.listdir('data')")


def test_a_strangers_main_py_is_kept(capsys, board, network):
    board.unplug()
    board.on_flash("with open('main.py', 'w') as file: file.write('print(1)')")
    board.plug()
    assert deploy(capsys, board, network)[1]["kept_main"] == "main.py.orig"
    board.unplug()
    assert board.on_flash("result = open('main.py.orig').read()") == "print(1)"


def test_a_file_damaged_on_the_way_leaves_the_old_firmware(
    capsys, board, network, tmp_path, monkeypatch
):
    deploy(capsys, board, network)
    call = Session.call

    def damaging(session, function, *args):
        return call(session, function, *((*args[:2], "AAAA") if function == "write" else args))

    monkeypatch.setattr(Session, "call", damaging)
    code, message = deploy(capsys, board, write_site(tmp_path, "espnow", pear="weight = 2"))
    assert code == 2
    assert "keeps its old firmware" in message
    wait_for_firmware(board)
    board.unplug()
    assert board.on_flash(READ_CONFIG)["weight"] == 100


def test_a_full_flash_names_its_cure(capsys, board, network):
    board.unplug()
    board.on_flash("with open('big', 'wb') as file: file.write(bytes(900_000))")
    board.plug()
    code, message = deploy(capsys, board, network)
    assert code == 2
    assert "mpremote rm" in message


def test_a_port_that_another_program_holds_for_a_moment(capsys, board, network):
    holder = serial.Serial(board.port, exclusive=True)
    code, message = deploy(capsys, board, network, "pear", "--wait", "0.1")
    assert (code, "close any program" in message) == (2, True)

    threading.Timer(1, holder.close).start()
    with Session(board.port) as session:
        assert session.call("len", "pear") == 4


def test_a_port_that_is_missing_or_silent(capsys, board, network):
    words = "--port", "/nowhere/tty", "--wait", "0.1"
    code, message = sunrelay(capsys, "deploy", network.path, "pear", *words)
    assert (code, "Cannot open /nowhere/tty" in message) == (2, True)

    board.garble = lambda data: b""
    code, message = deploy(capsys, board, network, "pear", "--wait", "0.3")
    assert (code, "RESET" in message) == (2, True)


def test_the_key_is_on_no_command_line(capsys, board, network, monkeypatch):
    commands, popen = [], subprocess.Popen.__init__

    def watched(self, words, *args, **options):
        commands.append(" ".join(map(str, words)))
        popen(self, words, *args, **options)

    monkeypatch.setattr(subprocess.Popen, "__init__", watched)
    bundle.compile_mpy.cache_clear()
    assert deploy(capsys, board, network)[0] == 0
    assert any("mpy-cross" in command for command in commands)
    assert not any(KEY in command for command in commands)


@pytest.fixture
def update(capsys, board, tmp_path, monkeypatch):
    """An unplugged board with a journal, and a network whose sensor, config and main.py differ."""
    (tmp_path / "own.py").write_text(SENSOR % 1)
    deploy(capsys, board, write_site(tmp_path, "espnow", pear='sensor = "own.py"'))
    wait_for_firmware(board)
    board.unplug()
    board.on_flash("with open('data/journal-0', 'wb') as file: file.write(bytes(range(256)))")
    (tmp_path / "own.py").write_text(SENSOR % 2)
    (tmp_path / "main.py").write_bytes(bundle.MAIN_PY.read_bytes() + b"# newer\n")
    monkeypatch.setattr(bundle, "MAIN_PY", tmp_path / "main.py")
    return write_site(tmp_path, "espnow", pear='sensor = "own.py"\nweight = 2')


def test_a_cable_pulled_before_any_command_leaves_a_board_that_boots_and_can_be_finished(
    capsys, board, update
):
    before, journal = board.image.read_bytes(), board.on_flash(READ_JOURNAL)
    weights, states = [], []
    while 200 not in weights:
        board.image.write_bytes(before)
        board.commands, board.cut_after = 0, len(weights)
        board.plug()
        code, message = deploy(capsys, board, update)
        assert code == 0 or "stopped answering" in message
        board.unplug()
        config, held, sizes = board.on_flash(READ_ALL)
        weights.append(config["weight"])
        assert held == journal
        if (state := [weights[-1], sizes]) in states:
            continue  # the last command only read
        states.append(state)

        board.plug()
        wait_for_firmware(board)
        assert deploy(capsys, board, update)[0] == 0
        board.unplug()
        assert board.on_flash(READ_CONFIG)["weight"] == 200
    assert len(weights) > 15 and len(states) > 5


def test_a_power_cut_in_any_flash_write_leaves_the_old_firmware_or_the_new(capsys, board, update):
    board.on_flash("with open('main.py', 'a') as file: file.write('# older')")
    board.speed = 1  # the deploy comes within the window, so the firmware itself writes nothing
    shutil.copy(board.image, board.folder / "before.bin")
    (board.folder / "writes.bin").unlink()
    board.plug()
    assert deploy(capsys, board, update)[0] == 0
    board.unplug()

    words = ["-X", "heapsize=8m", str(BOOT.with_name("cut_check.py"))]  # it holds the whole flash
    checker = BoardProcess(board.folder, BOOT.parent, words, stdout=subprocess.PIPE)
    checker.request(60)
    checker.answer({"rtc": ""}, None, 0, 0)
    result = json.loads(checker.process.stdout.read())
    checker.stop()
    (old, old_main, journal), *_, (new, new_main, _) = result["states"]
    print(result["cuts"], "cuts")
    assert result["cuts"] > 1000
    assert result["states"] == [
        [old, old_main, journal],
        [new, old_main, journal],
        [new, new_main, journal],
    ]

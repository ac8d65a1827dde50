"""board/broker.py and the real umqtt.simple, under MicroPython, with real sockets.

SUNRELAY_UMQTT chooses another version of umqtt.simple for these tests.
"""

import base64
import json
import ssl
import subprocess
import textwrap

import pytest

from sunrelay.bundled import FIRMWARE
from sunrelay.deploy.settings import deployed_config
from sunrelay.emulator.micropython import interpreter, umqtt
from sunrelay.emulator.micropython.packets import (
    CONNECT,
    PINGREQ,
    PUBLISH,
    SUBSCRIBE,
    publish_packet,
)
from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.mqtt.client import Publisher
from sunrelay.network.secrets import load_secrets
from support.certificates import issue, manual_mosquitto
from support.mosquitto import Mosquitto, free_port
from support.scripted_broker import ScriptedBroker, proper_answer
from support.site import write_site

# The clock moves only in waits that time out, and `speed` times as fast as real time.
HARNESS = """
import json, select, sys
sys.path.append(FIRMWARE)
from sunnode.board.broker import Broker

class Clock:
    ms = 0
    def now_ms(self):
        return self.ms

clock = Clock()

def wait(most_ms, line, event=select.POLLIN):
    poller = select.poll()
    poller.register(line, event)
    most_ms = min(most_ms, 1000)
    if not poller.poll(most_ms // SPEED):
        clock.ms += most_ms

def idle(duration_ms):
    end_ms = clock.ms + duration_ms
    while clock.ms < end_ms and not broker.inbox:
        due_ms = broker.poll()
        if not broker.stream.line:
            return
        wait(due_ms, broker.stream.line)

broker = Broker(CONFIG, clock, wait)
"""


@pytest.fixture
def board(tmp_path):
    umqtt.install(tmp_path)

    def run(port, code, speed=1, **settings):
        config = {"network": "n", "id": 7, "broker_host": "127.0.0.1", "broker_port": port}
        config |= {"broker_user": None, "broker_password": None, "broker_ca": []} | settings
        names = f"FIRMWARE, CONFIG, SPEED = {(str(FIRMWARE.parent), config, speed)!r}"
        script = tmp_path / "script.py"
        script.write_text(f"{names}{HARNESS}{textwrap.dedent(code)}\nprint(json.dumps(result))")
        done = subprocess.run([*interpreter.command(), script], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


ROUND_TRIP = """
    topic = "sunrelay/Obstwiese Süd/_link/Äpfel"
    result = broker.connect([topic]) and broker.publish(topic, b"hello", False, 1)
    if result:
        idle(20_000)
        result = broker.inbox == [(topic.encode(), b"hello")]
    else:
        result = repr(broker.error)
"""


def test_publishes_pass_the_end_of_the_packet_ids(board, tmp_path):
    code = """
        assert broker.connect([])
        broker._client.pid = 63_000
        result = sum(broker.publish("t", b"x", False, 1) for _ in range(5000))
    """
    with Mosquitto(tmp_path) as server:
        assert board(server.port, code) == 5000


def test_the_packet_id_wraps_to_one_and_never_to_zero(board):
    code = """
        broker.connect([])
        broker._client.pid = 65_533
        result = [broker.publish("t", b"", False, 1) for _ in range(4)]
    """
    with ScriptedBroker() as server:
        assert board(server.port, code) == [True] * 4
    assert [int.from_bytes(p.data[-2:]) for p in server.packets[1:]] == [65_534, 65_535, 1, 2]


def test_a_message_with_accents_in_its_topic_goes_through_amqtt(board):
    with EmbeddedBroker() as server:
        assert board(server.port, ROUND_TRIP) is True


@pytest.mark.parametrize(
    ("silent_at", "limit_ms"), [(CONNECT, 30_000), (SUBSCRIBE, 30_000), (PUBLISH, 10_000)]
)
def test_a_broker_that_accepts_and_goes_silent_is_given_up(board, silent_at, limit_ms):
    code = """
        worked = broker.connect(["t"]) and broker.publish("t", b"x", False, 1)
        result = [worked, clock.ms, broker.stream.line]
    """
    with ScriptedBroker(lambda p: b"" if p.kind == silent_at else proper_answer(p)) as server:
        worked, waited_ms, line = board(server.port, code, speed=100)
    assert (worked, line) == (False, None)
    assert limit_ms <= waited_ms < 2 * limit_ms


def test_a_broker_that_stops_in_the_middle_of_a_packet_is_given_up(board):
    half = publish_packet("t", bytes(100))[:50]
    code = "broker.connect(['t']); idle(25_000); result = [broker.stream.line, len(broker.inbox)]"
    with ScriptedBroker(lambda p: proper_answer(p) + half * (p.kind == SUBSCRIBE)) as server:
        assert board(server.port, code, speed=100) == [None, 0]


def test_it_pings_and_stays_connected_while_idle(board):
    code = "broker.connect([]); idle(100_000); result = bool(broker.stream.line)"
    with ScriptedBroker() as server:
        assert board(server.port, code, speed=50)
    assert [packet.kind for packet in server.packets] == [CONNECT] + [PINGREQ] * 3


def test_an_unanswered_ping_ends_the_connection(board):
    code = "broker.connect([]); idle(200_000); result = [broker.stream.line, clock.ms]"
    with ScriptedBroker(lambda p: b"" if p.kind == PINGREQ else proper_answer(p)) as server:
        line, waited_ms = board(server.port, code, speed=200)
    assert line is None
    assert 40_000 <= waited_ms < 70_000


def test_messages_that_arrive_inside_a_publish_are_queued_up_to_a_bound(board):
    flood = b"".join(publish_packet("t", bytes([n])) for n in range(200))
    code = """
        broker.connect(["t"])
        result = [broker.publish("t", b"x", False, 1), [m[1][0] for m in broker.inbox]]
    """
    with ScriptedBroker(lambda p: flood * (p.kind == PUBLISH) + proper_answer(p)) as server:
        assert board(server.port, code) == [True, list(range(64))]


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
def test_a_retained_command_never_reaches_the_firmware(board, tmp_path, kind):
    code = """
        assert broker.connect(["sunrelay/n/_command"])
        broker.publish("sunrelay/n/_command", b"fresh", False, 1)
        while not any(payload == b"fresh" for _, payload in broker.inbox) and clock.ms < 20_000:
            wait(broker.poll(), broker.stream.line)
        result = [payload.decode() for _, payload in broker.inbox]
    """
    with Mosquitto(tmp_path) if kind == "mosquitto" else EmbeddedBroker() as server:
        with Publisher(server.url) as owner:
            owner.publish("sunrelay/n/_command", b"kept", retain=True)
        assert board(server.port, code) == ["fresh"]


def test_a_message_larger_than_the_heap_is_read_away(board):
    both = publish_packet("t", bytes(3_000_000)) + publish_packet("t", b"next")
    code = """
        broker.connect(["t"])
        broker.publish("t", b"x", False, 1)
        result = [message[1].decode() for message in broker.inbox]
    """
    with ScriptedBroker(lambda p: both * (p.kind == PUBLISH) + proper_answer(p)) as server:
        assert board(server.port, code) == ["", "next"]


@pytest.mark.parametrize(
    ("at", "answer", "error"),
    [
        (CONNECT, None, "OSError"),
        (CONNECT, b"HTTP/1.1 400", "AssertionError"),
        (CONNECT, b"\x20\x02\x00\x05", "MQTTException"),
        (SUBSCRIBE, b"\x90\x03\x00\x01\x80", "MQTTException"),
        (PUBLISH, None, "OSError"),
        (PUBLISH, b"\x40\x07junk...", "AssertionError"),
        (PUBLISH, b"\x30\x01\x00\x05topic", "OSError"),
        (PUBLISH, b"\x34\x05\x00\x01t\x00\x01", "AssertionError"),
    ],
)
def test_every_kind_of_error_closes_the_connection_and_the_next_one_works(board, at, answer, error):
    code = """
        def attempt():
            return broker.connect(["t"]) and broker.publish("t", b"x", False, 1)
        result = [attempt(), type(broker.error).__name__, attempt()]
    """

    def once(packet):
        return answer if packet.kind == at and server.connections == 1 else proper_answer(packet)

    with ScriptedBroker(once) as server:
        assert board(server.port, code) == [False, error, True]


def test_a_refused_connection_is_no_exception(board):
    assert "OSError" in board(free_port(), ROUND_TRIP)


def test_each_packet_leaves_in_one_write(board):
    code = """
        writes = []
        class Counting:
            def write(self, data):
                writes.append(len(data))
                return line.write(data)
            def read(self, size):
                wait(5000, line)
                return line.read(size)
        broker.connect([])
        line, broker.stream.line = broker.stream.line, Counting()
        broker.publish("topic", bytes(200), False, 1)
        result = writes
    """
    with ScriptedBroker() as server:
        assert board(server.port, code) == [len(server.packets[1].data)]


def der(ca_file):
    return base64.b64encode(ssl.PEM_cert_to_DER_cert(ca_file.read_text())).decode()


def test_login_and_verified_tls(board, tmp_path):
    login = {"broker_user": "gärtner", "broker_password": "päss"}
    with Mosquitto(tmp_path, login=tuple(login.values()), tls=True) as server:
        trusted = {"broker_ca": [der(server.ca_file)], "broker_host": "localhost"}
        assert board(server.port, ROUND_TRIP, **login, **trusted) is True

        wrong = login | {"broker_password": "guess"}
        assert board(server.port, ROUND_TRIP, **wrong, **trusted) == "MQTTException(5,)"

        stranger = der(Mosquitto(tmp_path, tls=True).ca_file)
        refusal = board(server.port, ROUND_TRIP, **login, **trusted | {"broker_ca": [stranger]})
        assert "not correctly signed by the trusted CA" in refusal

        refusal = board(server.port, ROUND_TRIP, **login, **trusted | {"broker_host": "127.1"})
        assert "does not match" in refusal


@pytest.mark.parametrize("keygen", ["genrsa -out {} 2048", "ecparam -genkey -name P-256 -out {}"])
def test_a_client_certificate_as_deploy_gives_it(board, tmp_path, keygen):
    with manual_mosquitto(tmp_path, "require_certificate true") as server:
        cert, key = issue(tmp_path, "gateway", keygen)
        files = {"ca_file": server.ca_file, "client_cert_file": cert, "client_key_file": key}
        site = write_site(tmp_path, broker=server.url, secrets=files)
        config = deployed_config(site, site.gateway, load_secrets(site))
        access = {name: value for name, value in config.items() if name.startswith("broker_")}
        assert board(server.port, ROUND_TRIP, **access) is True
        del access["broker_cert"], access["broker_key"]
        assert board(server.port, ROUND_TRIP, **access) is not True


def test_a_board_without_tls_loads_none_of_it(board):
    code = """
        assert broker.connect([])
        result = [name for name in sys.modules if "tls" in name or "ssl" in name]
    """
    with ScriptedBroker() as server:
        assert board(server.port, code) == []

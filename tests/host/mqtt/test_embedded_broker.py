import json
import signal

import pytest

from sunrelay.errors import InputError
from sunrelay.log.logger import Logger
from sunrelay.mqtt.broker import EmbeddedBroker
from sunrelay.mqtt.client import Publisher
from sunrelay.mqtt.connection import Connection
from sunrelay.network.secrets import read_secrets
from support import messages as made
from support.logs import count, eventually, refusal_of, running


@pytest.fixture
def broker():
    with EmbeddedBroker() as started:
        yield started


def test_all_that_was_acknowledged_arrives_in_order_after_its_sender_has_left(broker):
    got = []
    sent = [str(number).encode() for number in range(300)]
    with Publisher(broker.url) as listener:
        listener.subscribe("numbers", lambda topic, payload: got.append(payload))
        with Publisher(broker.url) as sender:
            for payload in sent:
                sender.publish("numbers", payload)
        eventually(lambda: len(got) == len(sent))
    assert got == sent


def test_a_new_client_gets_no_retained_message_that_it_did_not_ask_for(broker):
    got, echoed = [], []
    with Publisher(broker.url) as other:
        other.subscribe("status", lambda topic, payload: echoed.append(payload))
        other.publish("status", b"online", retain=True)
        eventually(lambda: echoed)
        board = Connection(broker.url, None)
        board.client.on_message = lambda client, data, message: got.append(message.topic)
        board.open()
        board.subscribe(["inbox"])
        other.publish("inbox", b"frame")
        eventually(lambda: board.client.loop(0.05) or "inbox" in got)
        board.close()
    assert got == ["inbox"]


def test_it_queues_for_a_logger_that_is_away(broker, tmp_path):
    path = tmp_path / "log.sqlite"
    with Logger(path, broker.url, "orchard", persistent=True):
        pass
    with Publisher(broker.url) as gateway:
        for index in range(30):
            gateway.publish(*made.epoch("pear", index))
    with Logger(path, broker.url, "orchard", persistent=True):
        eventually(lambda: count(path, "epochs") == 30)


def test_a_port_in_use(broker, capsys):
    assert "Cannot listen" in refusal_of(capsys, "broker", "--port", broker.port)
    assert "not a port" in refusal_of(capsys, "broker", "--port", 70_000)


def test_the_command_serves_loopback_to_the_user_in_the_secrets_file(tmp_path):
    path = tmp_path / "orchard.secrets.toml"
    path.write_text(f'key = "{"0" * 64}"\nbroker_user = "log"\nbroker_password = "hunter2"\n')
    with running("broker", "--port", 0, "--secrets", path, "--json", ready="Listening") as process:
        url = json.loads(process.stdout.readline())["url"]
        assert url.startswith("mqtt://127.0.0.1:")
        with Publisher(url, read_secrets(path)) as admitted:
            admitted.publish("topic", b"1")
        with pytest.raises(InputError, match="refused"), Publisher(url):
            pass
        process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=30) == ("", "")
        assert process.returncode == 0
        assert "hunter2" not in process.first_line

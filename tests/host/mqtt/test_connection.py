"""URLs, logins and TLS, against a real Mosquitto."""

import socket

import pytest
import trustme

from sunrelay.errors import InputError
from sunrelay.mqtt import connection
from sunrelay.mqtt.client import Publisher
from sunrelay.mqtt.connection import parse_url
from sunrelay.network.secrets import Secrets
from support.mosquitto import Mosquitto

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("tls"), login=("log", PASSWORD), tls=True) as broker:
        yield broker


def secrets(password=PASSWORD, ca_file=None):
    return Secrets(bytes(32), broker_user="log", broker_password=password, ca_file=ca_file)


def refusal(url, given=None):
    with pytest.raises(InputError) as caught, Publisher(url, given):
        pass
    assert "horse" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://localhost", ("localhost", 1883, False)),
        ("MQTTS://localhost/", ("localhost", 8883, True)),
        ("127.0.0.1:1999", ("127.0.0.1", 1999, False)),
        ("mqtt://[::1]:5", ("::1", 5, False)),
    ],
)
def test_urls(url, address):
    assert parse_url(url) == address
    assert parse_url(parse_url(url).url) == address


@pytest.mark.parametrize(
    "url", ["", "http://x", "mqtt://x:y", "mqtt://x:99999", "mqtt://x/topic", "mqtt://a..b"]
)
def test_a_bad_url_is_shown_the_form(url):
    with pytest.raises(InputError, match=r"mqtt://HOST\[:PORT\]"):
        parse_url(url)


def test_a_password_in_a_url_is_refused_and_not_repeated():
    assert "secrets file" in refusal("mqtt://log:horse@127.0.0.1")


def test_a_login_over_verified_tls(guarded):
    with Publisher(guarded.url, secrets(ca_file=guarded.ca_file)) as publisher:
        publisher.publish("sunrelay/test", b"1")
    assert publisher.published == 1


def test_a_wrong_password(guarded):
    assert "broker_password" in refusal(guarded.url, secrets("wrong horse", guarded.ca_file))


def test_a_certificate_from_another_authority(guarded, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    assert "cannot be trusted" in refusal(guarded.url, secrets(ca_file=tmp_path / "other.pem"))
    assert "cannot be trusted" in refusal(guarded.url, secrets())


def test_a_certificate_for_another_host(tmp_path):
    broker = Mosquitto(tmp_path, tls=True)
    authority = trustme.CA()
    certificate = authority.issue_cert("elsewhere.example")
    authority.cert_pem.write_to_path(broker.ca_file)
    certificate.cert_chain_pems[0].write_to_path(broker.folder / "cert.pem")
    certificate.private_key_pem.write_to_path(broker.folder / "key.pem")
    with broker:
        assert "mismatch" in refusal(broker.url, secrets(ca_file=broker.ca_file))


def test_a_ca_file_that_is_no_certificate(guarded):
    assert "PEM" in refusal(guarded.url, secrets(ca_file=guarded.config))


def test_plain_mqtt_to_a_tls_port(guarded):
    assert "mqtts://" in refusal(guarded.url.replace("mqtts", "mqtt"), secrets())


def test_a_closed_port_and_a_silent_one(monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{ours.getsockname()[1]}"
        assert "Cannot reach" in refusal(url)
        ours.listen()
        assert "does not answer" in refusal(url)

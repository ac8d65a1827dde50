"""Home-made certificates and client certificates, against a real Mosquitto."""

import ssl

import pytest

from sunrelay.deploy.settings import deployed_config
from sunrelay.errors import InputError
from sunrelay.mqtt.client import Publisher
from sunrelay.network.secrets import Secrets, load_secrets
from support import messages as made
from support.certificates import issue, make_authority, manual_mosquitto, openssl
from support.logs import count, eventually, running
from support.site import write_site


@pytest.fixture(scope="module")
def demanding(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demanding")
    with manual_mosquitto(folder, "require_certificate true") as broker:
        broker.identity = issue(folder, "client")
        yield broker


def secrets(broker, cert=None, key=None):
    return Secrets(bytes(32), ca_file=broker.ca_file, client_cert_file=cert, client_key_file=key)


def site_with(folder, broker, cert, key):
    given = {"ca_file": broker.ca_file, "client_cert_file": cert, "client_key_file": key}
    return write_site(folder, "espnow", name="orchard", broker=broker.url, secrets=given)


def refusal(url, given):
    with pytest.raises(InputError) as caught, Publisher(url, given):
        pass
    return str(caught.value)


def test_the_manuals_certificates_pass_where_python_is_strict(demanding, monkeypatch):
    lenient = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    with Publisher(demanding.url, secrets(demanding, *demanding.identity)) as publisher:
        publisher.publish("sunrelay/test", b"1")


def test_each_distrust_names_its_own_cure(demanding, tmp_path):
    by_address = refusal(demanding.url.replace("localhost", "127.0.0.1"), secrets(demanding))
    assert "subjectAltName" in by_address
    with manual_mosquitto(tmp_path, days=-1) as expired:
        stranger = refusal(demanding.url, secrets(expired))
        assert "ca_file" in stranger and "host name" not in stranger
        assert "Renew it" in refusal(expired.url, secrets(expired))


def test_the_logger_shows_its_certificate(demanding, tmp_path):
    site, log = site_with(tmp_path, demanding, *demanding.identity), tmp_path / "log.sqlite"
    with running("log", site.path, "--out", log, ready="Logging"):
        with Publisher(demanding.url, load_secrets(site)) as gateway:
            gateway.publish(*made.readings("pear", 0, 3))
        eventually(lambda: count(log, "readings") == 3)


def test_a_missing_or_untrusted_client_certificate(demanding, tmp_path):
    assert "set client_cert_file" in refusal(demanding.url, secrets(demanding))
    make_authority(tmp_path)
    cert, key = issue(tmp_path, "stranger")
    assert f"trusts {cert}" in refusal(demanding.url, secrets(demanding, cert, key))
    mixed = secrets(demanding, demanding.identity[0], key)
    assert "belong together" in refusal(demanding.url, mixed)


def test_a_key_with_a_passphrase_is_refused_and_not_asked_for(demanding, tmp_path):
    cert, key = demanding.identity
    openssl(tmp_path, f"pkey -in {key} -out locked.key -aes128 -passout pass:horse")
    locked = secrets(demanding, cert, tmp_path / "locked.key")
    assert "has a passphrase" in refusal(demanding.url, locked)


def test_bad_secrets_are_named_and_a_pasted_key_is_not_repeated(demanding, tmp_path):
    cert, key = demanding.identity
    with pytest.raises(InputError, match="Add client_key_file"):
        load_secrets(site_with(tmp_path, demanding, cert, ""))
    with pytest.raises(InputError, match="Give its path") as caught:
        load_secrets(site_with(tmp_path, demanding, cert, key.read_text()))
    assert key.read_text().splitlines()[1] not in str(caught.value)


def test_only_boards_that_reach_the_broker_get_the_key(demanding, tmp_path):
    site = site_with(tmp_path, demanding, *demanding.identity)
    assert "broker_key" in deployed_config(site, site.gateway, load_secrets(site))
    assert "broker_key" not in deployed_config(site, site.nodes["pear"], load_secrets(site))


def test_a_key_that_no_board_can_use_is_refused(demanding, tmp_path):
    identity = issue(demanding.ca_file.parent, "edwards", "genpkey -algorithm ed25519 -out {}")
    site = site_with(tmp_path, demanding, *identity)
    with pytest.raises(InputError, match="RSA or an ECDSA key"):
        deployed_config(site, site.gateway, load_secrets(site))

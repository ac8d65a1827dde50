import pytest

from sunrelay import InputError, load_network
from sunrelay.network.create import create_network
from sunrelay.network.secrets import SECRET_KEYS, load_secrets, read_secrets
from support.spellings import saved

KEY = f'key = "{"ab" * 32}"\n'


def test_values_are_exact_and_never_shown(tmp_path):
    authority = saved(tmp_path, "", "ca.pem")
    text = KEY + 'wifi_ssid = ""\nwifi_password = " hushe\u0301\u00a0"\nca_file = "ca.pem"'
    secrets = read_secrets(saved(tmp_path, text))
    assert secrets.wifi_password == " hushe\u0301\u00a0"
    assert (secrets.wifi_ssid, secrets.ca_file) == (None, authority)
    assert "hush" not in repr(secrets) and "xab" not in repr(secrets)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('key = "hush"', "line 1: key: must be 64 hexadecimal digits"),
        ("", "must be 64"),
        (KEY + "wifi_password = hush", "line 2: not valid TOML"),
        (KEY + 'wifi_password = ["hush"]', "must be text"),
        (KEY + 'wifi_pasword = "hush"', "Did you mean 'wifi_password'"),
        (KEY + 'broker_password = "hush"', "Add broker_user"),
        (KEY + 'ca_file = "none.pem"', "no file"),
    ],
)
def test_a_message_never_quotes_a_secret(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as error:
        read_secrets(saved(tmp_path, text))
    assert "hush" not in str(error.value)


def test_missing_secrets_name_the_cure():
    with pytest.raises(InputError, match=r"orchard\.secrets\.toml: .*sunrelay init"):
        load_secrets(load_network("orchard"))


def test_a_new_secrets_file_mentions_every_key(tmp_path):
    text = create_network(tmp_path).secrets_file.read_text()
    assert [key for key in SECRET_KEYS if f"{key} = " not in text] == []

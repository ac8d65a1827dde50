"""A small network file with its secrets, for tests that deploy."""

import json
import logging

from sunrelay.cli import main
from sunrelay.network.loader import load_network
from support.bench import SSID, WIFI_PASSWORD

KEY = "5a17" * 16
LOGIN = ("gärtner", "broker-päss-91d0")


def write_site(folder, link="mqtt", *, pear="", defaults="", secrets=None, **settings):
    """gw <- apple <- pear <- plum. `pear` is more lines for that node."""
    settings = {"name": "plot", "link": link, "broker": "mqtt://127.0.0.1:9"} | settings
    settings.setdefault("ntp", "127.0.0.1:9")
    path = folder / "plot.toml"
    path.write_text(
        f"[network]\n{_lines(settings)}\n"
        "[defaults]\npanel_w = 5\nstorage_j = 40000\ninitial_charge = 0.8\nmax_rate = 0.1\n"
        f'{defaults}\n[nodes.gw]\ngateway = true\n[nodes.apple]\nparent = "gw"\n'
        f'[nodes.pear]\nparent = "apple"\n{pear}\n[nodes.plum]\nparent = "pear"\n',
        encoding="utf-8",
    )
    hidden = {"key": KEY, "wifi_ssid": SSID, "wifi_password": WIFI_PASSWORD} | (secrets or {})
    (folder / "plot.secrets.toml").write_text(_lines(hidden), encoding="utf-8")
    return load_network(path)


def _lines(settings):
    return "".join(f"{key} = {json.dumps(value, default=str)}\n" for key, value in settings.items())


def sunrelay(capsys, *words):
    """The exit code, and the command's JSON object or else its message."""
    code = main([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    for secret in (KEY, WIFI_PASSWORD, LOGIN[1]):
        assert secret not in out + err
    logging.getLogger(__name__).warning(err)  # so that a failed test shows it
    return code, json.loads(out) if out else err

"""Certificates made with the commands in Mosquitto's manual, mosquitto-tls(7)."""

import shutil
import subprocess

import pytest

from support.mosquitto import Mosquitto


def openssl(folder, words):
    program = shutil.which("openssl") or pytest.skip("openssl is not installed")
    subprocess.run([program, *words.split()], cwd=folder, check=True, capture_output=True)


def make_authority(folder):
    openssl(
        folder,
        "req -new -x509 -days 2 -extensions v3_ca -keyout ca.key -out ca.crt -nodes -subj /CN=ca",
    )
    return folder / "ca.crt"


def issue(folder, name, keygen="genrsa -out {} 2048", days=2):
    """The files of the certificate and its key."""
    openssl(folder, keygen.format(f"{name}.key"))
    openssl(folder, f"req -out {name}.csr -key {name}.key -new -subj /CN={name}")
    openssl(
        folder,
        f"x509 -req -in {name}.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out {name}.crt "
        f"-days {days}",
    )
    return folder / f"{name}.crt", folder / f"{name}.key"


def manual_mosquitto(folder, settings="", days=2):
    """A broker for the name localhost, with its authority in `folder`."""
    ca_file = make_authority(folder)
    certificate, key = issue(folder, "localhost", days=days)
    broker = Mosquitto(
        folder, settings=f"cafile {ca_file}\ncertfile {certificate}\nkeyfile {key}\n{settings}"
    )
    broker.url, broker.ca_file = f"mqtts://localhost:{broker.port}", ca_file
    return broker

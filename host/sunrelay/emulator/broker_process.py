"""The embedded broker in a process of its own, so that it does not take turns with the world."""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sunrelay.errors import InputError


@contextmanager
def private_broker() -> Iterator[str]:
    """Yields its loopback URL. It stops when its standard input closes, so it cannot outlive us."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout
        url = process.stdout.readline().strip()
        if not url:
            raise InputError("the embedded broker did not start; use --broker URL or --broker none")
        yield url


if __name__ == "__main__":
    from sunrelay.mqtt.broker import EmbeddedBroker

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which may yet flush
    with EmbeddedBroker() as broker:
        print(broker.url, flush=True)
        sys.stdin.read()

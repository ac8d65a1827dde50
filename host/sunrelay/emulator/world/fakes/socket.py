"""Real sockets, which a board has only while it is on Wi-Fi, and which reach only this machine."""

import usocket
import world
from network import WLAN
from usocket import AF_INET, SOCK_DGRAM, SOCK_STREAM

__all__ = ["AF_INET", "SOCK_DGRAM", "SOCK_STREAM", "getaddrinfo", "socket"]

_EHOSTUNREACH = 118
_EAI_FAIL = -202


def getaddrinfo(host: str, port: int, family: int = 0, kind: int = 0) -> list:
    """A name that ends in .local is this machine, if the world says how long finding it takes."""
    is_local = host.endswith(".local") and "look_up_ms" in world.facts
    if is_local and WLAN().isconnected():
        world.call("look_up", host)
        world.wait(world.facts["look_up_ms"])  # nothing else runs meanwhile
    elif not WLAN().isconnected() or host not in ("localhost", "127.0.0.1"):
        raise OSError(_EAI_FAIL)
    return usocket.getaddrinfo("127.0.0.1", port, family, kind)


def socket(family: int = AF_INET, kind: int = SOCK_STREAM) -> "usocket.socket":
    if not WLAN().isconnected():
        raise OSError(_EHOSTUNREACH)
    return usocket.socket(family, kind)

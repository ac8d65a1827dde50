"""The TLS context for an mqtts:// broker. Only a board that has one imports this."""

import ssl
from binascii import a2b_base64

from sunnode.hints import Any

_IDENTITY = ("broker_cert", "broker_key")


class Tls:
    def __init__(self, config: dict) -> None:
        self._authorities = [a2b_base64(certificate) for certificate in config["broker_ca"]]
        self._identity = [a2b_base64(config[key]) for key in _IDENTITY if key in config]

    def context(self) -> "Any":
        context: "Any" = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_mode = ssl.CERT_REQUIRED  # MicroPython's default is to trust anyone
        for certificate in self._authorities:
            context.load_verify_locations(cadata=certificate)
        if self._identity:
            context.load_cert_chain(*self._identity)
        return context

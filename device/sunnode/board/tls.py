"""The TLS context for an mqtts:// broker. Only a board that has one imports this."""

import ssl
from binascii import a2b_base64

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def context_for(config: dict) -> "Any":
    context: "Any" = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED  # MicroPython's default is to trust anyone
    for certificate in config["broker_ca"]:
        context.load_verify_locations(cadata=a2b_base64(certificate))
    if "broker_cert" in config:
        context.load_cert_chain(a2b_base64(config["broker_cert"]), a2b_base64(config["broker_key"]))
    return context

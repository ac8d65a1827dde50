"""Chooses the version of a board's frames. The linker leaves the other's code out."""

from sunnode.ports import Ports
from sunnode.wire.envelope import Endpoint


def endpoint_for(config: dict, ports: Ports) -> Endpoint:
    if "encrypt" in config:
        from sunnode.wire.encrypted import EncryptingEndpoint

        return EncryptingEndpoint(config, ports.entropy(4), ports.aes)
    return Endpoint(config, ports.entropy(4))

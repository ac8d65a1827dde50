"""Just enough of MQTT 3.1.1 to tell where a packet ends, and what a PUBLISH carries."""

from typing import NamedTuple

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ = 1, 3, 8, 12
DISCONNECT = b"\xe0\x00"


class Packet(NamedTuple):
    data: bytes
    body_at: int

    @property
    def kind(self) -> int:
        return self.data[0] >> 4

    @property
    def qos(self) -> int:
        return self.data[0] >> 1 & 3

    @property
    def is_answered(self) -> bool:
        return self.qos > 0 if self.kind == PUBLISH else self.kind in (CONNECT, SUBSCRIBE, PINGREQ)

    def message(self) -> tuple[str, bytes]:
        """A PUBLISH's topic and payload."""
        topic_at = self.body_at + 2
        end = topic_at + int.from_bytes(self.data[self.body_at : topic_at])
        return self.data[topic_at:end].decode(), self.data[end + 2 * bool(self.qos) :]


def take_packet(buffer: bytearray) -> Packet | None:
    """Removes the first packet from the buffer, if all of it is there."""
    size = 0
    for at, byte in enumerate(buffer[1:5], 1):
        size |= (byte & 0x7F) << 7 * (at - 1)
        if byte < 0x80:
            end = at + 1 + size
            if len(buffer) < end:
                return None
            packet = Packet(bytes(buffer[:end]), at + 1)
            del buffer[:end]
            return packet
    return None


def publish_packet(topic: str, payload: bytes) -> bytes:
    """At QoS 0."""
    body = len(topic.encode()).to_bytes(2) + topic.encode() + payload
    head, size = b"\x30", len(body)
    while size > 0x7F:
        head, size = head + bytes([size & 0x7F | 0x80]), size >> 7
    return head + bytes([size]) + body

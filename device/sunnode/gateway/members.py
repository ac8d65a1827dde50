"""What the gateway was told of the network's nodes: their names, and those of their values."""

import json

from sunnode.wire.envelope import GATEWAY
from sunnode.wire.items.readings import sensor_tag
from sunnode.wire.items.record import NOBODY


class Sensor:
    """The JSON around one sensor's values. Nodes with the same sensor share it."""

    def __init__(self, pairs: list) -> None:
        self.tag = sensor_tag(pairs)
        keys = [json.dumps(name) + ":" for name, _ in pairs]
        self.units = ",".join(
            [key + json.dumps(pair[1]) for key, pair in zip(keys, pairs)]
        ).encode()
        # As parts of a format string, each with the comma before it
        self.keys = [
            ("," * bool(at) + key.replace("%", "%%")).encode() for at, key in enumerate(keys)
        ]


class Members:
    def __init__(self, config: dict) -> None:
        self.names = {GATEWAY: config["name"]}
        self._sensors: dict[int, Sensor] = {}
        self._shared: dict[bytes, Sensor] = {}
        for node, name, pairs in config["members"]:
            self.names[node] = name
            sensor = self._sensors[pairs] if isinstance(pairs, int) else Sensor(pairs)
            self._sensors[node] = self._shared.setdefault(sensor.units, sensor)

    def name(self, node: int) -> str:
        """A node that was added after the gateway was deployed goes by its id."""
        return self.names.get(node) or "node-%d" % node

    def quoted(self, node: int) -> str:
        return "null" if node == NOBODY else json.dumps(self.name(node))

    def sensor(self, node: int, tag: int, values: int) -> "Sensor | None":
        """The one that readings with that mark came from, if we were told of it for any node."""
        own = self._sensors.get(node)
        if own and own.tag == tag and len(own.keys) == values:
            return own
        for sensor in self._shared.values():
            if sensor.tag == tag and len(sensor.keys) == values:
                return sensor
        return None

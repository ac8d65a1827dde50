"""Turns items into the public JSON messages. docs/mqtt.md describes them."""

import json
from struct import calcsize, unpack_from

from sunnode import flags, records
from sunnode.net.frames import COUNTERS

_RECORD_BYTES = records.HEAD_BYTES + calcsize(records.RECORD_BODY)


def _decimal(whole: int, places: int) -> str:
    """Written from the integer, since a 32-bit float would lose digits of a rate."""
    digits = ("0" * places + str(whole))[-max(places + 1, len(str(whole))) :]
    return digits[:-places] + "." + digits[-places:]


def _number(value: float) -> str:
    return "%.7g" % value if abs(value) < 3.5e38 else "null"


class Messages:
    def __init__(self, config: dict) -> None:
        self.prefix = "sunrelay/%s/" % config["network"]
        self.names = {member[0]: member[1] for member in config["members"]}
        self.names[0] = config["name"]
        # Nodes with the same sensor share its templates, which a board's heap is glad of.
        shared: dict = {}
        self._sensors = {}
        for node, _, pairs in config["members"]:
            units = ",".join(json.dumps(name) + ":" + json.dumps(unit) for name, unit in pairs)
            keys = [json.dumps(pair[0]) + ":" for pair in pairs]
            self._sensors[node] = shared.setdefault(units, (units, keys))

    def name(self, node: int) -> str:
        """A node that was added after the gateway was deployed goes by its id."""
        return self.names.get(node) or "node-%d" % node

    def _quoted(self, node: int) -> str:
        return "null" if node == records.NOBODY else json.dumps(self.name(node))

    def from_items(self, items: "list[bytes]", now_unix_ms: int) -> "tuple[str, bytes, bool]":
        """(topic, payload, retain) for one item, or for like readings of one node and boot.

        Raises ValueError for a malformed item.
        """
        item = items[0]
        if len(item) < records.READINGS_BYTES:
            raise ValueError("item")
        _, kind, node, boot, seq = unpack_from(records.HEAD, item)
        if kind == records.READINGS:
            topic, fields = "reading", self._readings(node, items)
        elif kind == records.RECORD and len(item) >= _RECORD_BYTES:
            topic, fields = "epoch", self._record(seq, item)
        elif kind == records.EVENT and len(item) >= records.EVENT_BYTES:
            topic, fields = "event", self._event(seq, item)
        else:
            raise ValueError("item")
        payload = '{"v":1,"sent_ms":%d,"boot":%d,%s}' % (now_unix_ms, boot, fields)
        return self.prefix + self.name(node) + "/" + topic, payload.encode(), False

    def status(self, node: int, fields: dict) -> "tuple[str, bytes, bool]":
        fields["v"] = 1
        return self.prefix + self.name(node) + "/status", json.dumps(fields).encode(), True

    def _readings(self, node: int, items: "list[bytes]") -> str:
        size = records.reading_bytes(items[0])
        if not size:
            raise ValueError("readings")
        units, keys = self._sensors.get(node, ("", []))
        if len(keys) != size // 4:  # its sensor is not the one we were told of: keep the values
            keys = ['"value_%d":' % (index + 1) for index in range(size // 4)]
            units = ",".join(key + '""' for key in keys)
        layout = "<H%df" % len(keys)
        row = '{"seq":%d,"time_ms":%d,"values":{%s}}'
        rows = []
        for item in items:
            seq, time_s, time_ms = unpack_from("<IIH", item, 6)
            time_ms += time_s * 1000
            for start in range(records.READINGS_BYTES, len(item), size):
                fields = unpack_from(layout, item, start)
                time_ms += fields[0]
                values = ",".join([key + _number(fields[at + 1]) for at, key in enumerate(keys)])
                rows.append(row % (seq, time_ms, values))
                seq += 1
        return '"units":{%s},"readings":[%s]' % (units, ",".join(rows))

    def _record(self, seq: int, item: bytes) -> str:
        fields = unpack_from(records.RECORD_BODY, item, records.HEAD_BYTES)
        start_s, epoch_s, parent, bottleneck, depth, found, forecast_j, budget_j = fields[:8]
        capacity, rate, harvested_j, consumed_j, stored_j, charge, battery_mv = fields[8:15]
        if not epoch_s:
            raise ValueError("record")
        counters = dict(zip(("taken", "forwarded", "dropped") + COUNTERS, fields[16:]))
        pairs = (
            ("seq", seq),
            ("epoch", start_s // epoch_s),
            ("start_ms", start_s * 1000),
            ("epoch_s", epoch_s),
            ("parent", self._quoted(parent)),
            ("bottleneck", self._quoted(bottleneck)),
            ("depth", depth),
            ("forecast_j", _number(forecast_j)),
            ("budget_j", _number(budget_j)),
            ("capacity", _decimal(capacity, 6)),
            ("rate", _decimal(rate, 6)),
            ("harvested_j", _number(harvested_j)),
            ("consumed_j", _number(consumed_j)),
            ("stored_j", _number(stored_j)),
            ("charge", _decimal(charge, 4)),
            ("battery_v", _decimal(battery_mv, 3)),
            ("solar_w", _number(harvested_j / epoch_s)),
            ("radio_s", _decimal(fields[15], 3)),
            ("flags", json.dumps(flags.names(found))),
            ("counters", json.dumps(counters)),
        )
        return ",".join(['"%s":%s' % pair for pair in pairs])

    def _event(self, seq: int, item: bytes) -> str:
        fields = unpack_from(records.EVENT_BODY, item, records.HEAD_BYTES)
        time_s, time_ms, kind, first, count = fields
        if kind >= len(records.EVENTS):
            raise ValueError("event")
        text = self.name(first) if kind == records.PARENT else item[records.EVENT_BYTES :].decode()
        return '"seq":%s,"time_ms":%d,"kind":"%s","text":%s,"first":%d,"count":%d' % (
            "null" if seq == records.UNJOURNALLED else seq,
            time_s * 1000 + time_ms,
            records.EVENTS[kind],
            json.dumps(text),
            first,
            count,
        )

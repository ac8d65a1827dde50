"""Readings, from one item or from several like ones of one node and boot."""

from struct import unpack_from

from sunnode.gateway.formats.numbers import number
from sunnode.gateway.members import Members
from sunnode.wire import items
from sunnode.wire.items import readings

TOPIC = "reading"


def fields(members: Members, batch: "list[bytes]") -> "list[bytes]":
    values = readings.values_in(batch[0])
    if values < 0:
        raise ValueError("readings")
    sensor = members.sensor(items.head(batch[0]).node, values)
    layout, size = readings.layout(values), readings.size_of(values)
    rows = []
    for item in batch:
        seq = items.head(item).seq
        run = readings.read(item)
        time_ms = run.seconds * 1000 + run.millis
        for start in range(readings.HEAD_BYTES, len(item), size):
            gap_ms, *found = unpack_from(layout, item, start)
            time_ms += gap_ms
            pairs = [key + b":" + number(one).encode() for key, one in zip(sensor.keys, found)]
            rows.append(b'{"seq":%d,"time_ms":%d,"values":{%s}}' % (seq, time_ms, b",".join(pairs)))
            seq += 1
    return [b'"units":{', sensor.units, b'},"readings":[', b",".join(rows), b"]"]

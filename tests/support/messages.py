"""Messages as a gateway publishes them, each as (topic, payload)."""

import json

EPOCH_S = 900
FIRST_EPOCH = 1_777_593_600 // EPOCH_S  # 1 May 2026, 00:00 UTC
START_MS = FIRST_EPOCH * EPOCH_S * 1000


def message(node, kind, body, network="orchard"):
    return f"sunrelay/{network}/{node}/{kind}", json.dumps({"v": 1} | body).encode()


def epoch(node, index, **changes):
    """The record of the run's epoch `index`, which is also its journal number."""
    epoch_s = changes.get("epoch_s", EPOCH_S)
    start_ms = START_MS + index * epoch_s * 1000
    counters = {"taken": 9, "forwarded": 0, "dropped": 0, "frames": 30, "retries": 0}
    body = {
        "sent_ms": start_ms + epoch_s * 1000 + 5000,
        "boot": 1,
        "seq": index,
        "epoch": start_ms // (epoch_s * 1000),
        "start_ms": start_ms,
        "epoch_s": epoch_s,
        "parent": "gw",
        "bottleneck": node,
        "depth": 1,
        "forecast_j": 10.0,
        "budget_j": 8.0,
        "capacity": 0.05,
        "rate": 0.05,
        "harvested_j": 12.0,
        "consumed_j": 7.0,
        "stored_j": 6000.0,
        "charge": 0.6,
        "battery_v": 3.9,
        "solar_w": 0.015,
        "radio_s": 4.5,
        "flags": [],
        "counters": counters | changes.pop("counters", {}),
    }
    return message(node, "epoch", body | changes)


def readings(node, first, count=1, values=None, units=None, every_ms=100_000, boot=1):
    values = values or {"temp": -3.5}
    batch = [
        {"seq": seq, "time_ms": START_MS + seq * every_ms, "values": values}
        for seq in range(first, first + count)
    ]
    body = {
        "sent_ms": batch[-1]["time_ms"] + 5000,
        "boot": boot,
        "units": units or dict.fromkeys(values, "°C"),
        "readings": batch,
    }
    return message(node, "reading", body)


def event(node, kind, text="", after_s=0, **changes):
    time_ms = START_MS + after_s * 1000
    body = {"sent_ms": time_ms + 5000, "boot": 1, "seq": None, "time_ms": time_ms, "kind": kind}
    return message(node, "event", body | {"text": text, "first": 0, "count": 0} | changes)


def status(node, online=True, **changes):
    return message(node, "status", {"online": online, "time_ms": START_MS} | changes)


def changed(sent, **changes):
    topic, payload = sent
    return topic, json.dumps(json.loads(payload) | changes).encode()


def shifted(sent, by_ms):
    """The message as it is when every clock is that far ahead, in whole epochs."""
    body = json.loads(sent[1])
    for part in (body, *body.get("readings", ())):
        for key in part.keys() & {"sent_ms", "time_ms", "start_ms"}:
            part[key] += by_ms
    if "epoch" in body:
        body["epoch"] += by_ms // (body["epoch_s"] * 1000)
    return changed(sent, **body)


def write_log(path, messages, network=None, run=None):
    from sunrelay.log.store import Store

    with Store(path) as store:
        if network:
            store.describe(network, run)
        for topic, payload in messages:
            assert store.ingest(topic, payload), store.last_refusal
    return path

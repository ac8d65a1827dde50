import json

from sunnode.gateway.publish import Messages
from sunnode.sensing.sampler import Sampler
from sunnode.store.outbox import Outbox
from sunnode.wire import items
from sunnode.wire.items import event
from sunnode.wire.items.readings import sensor_tag
from support.mesh import START_MS, config_for

MEMBERS = [[1, "n1", [["battery_v", 'V "x"']]]]
CONFIG = config_for(1, sensor_tag=sensor_tag(MEMBERS[0][2]))


def sample(sampler, until_ms):
    while sampler.at <= until_ms:
        sampler.take(sampler.at, START_MS + sampler.at)
    sampler.flush()


def published(outbox):
    messages = Messages(config_for(0, members=MEMBERS))
    found = []
    while outbox.size:
        found.append(json.loads(messages.from_items([outbox.item_at(0)], 0)[1].decode()))
        outbox.release(len(outbox.item_at(0)))
    return found


def test_a_rate_below_one_reading_an_epoch_is_still_met():
    sampler = Sampler(CONFIG, lambda: {"battery_v": 1}, lambda: 0, Outbox().add)
    for epoch in range(100):
        sampler.set_rate(epoch * 900_000, 333)
        sample(sampler, (epoch + 1) * 900_000)
    assert sampler.seq == 30


def test_times_and_values_come_out_as_they_went_in():
    outbox = Outbox()
    sampler = Sampler(CONFIG, lambda: {"battery_v": -21.5}, lambda: 0, outbox.add)
    sampler.set_rate(0, 2_000_000)
    sample(sampler, 60_000)
    messages = published(outbox)
    rows = [row for message in messages for row in message["readings"]]
    assert [row["time_ms"] - START_MS for row in rows] == list(range(250, 60_000, 500))
    assert rows[-1] == {"seq": 119, "time_ms": START_MS + 59_750, "values": {"battery_v": -21.5}}
    assert len(messages) == 4 and messages[0]["units"] == {"battery_v": 'V "x"'}


def test_a_sensor_that_raises_or_talks_nonsense_gives_nulls():
    answers = [None, {}, {"battery_v": "warm"}, {"battery_v": 1e300}, {"battery_v": None}, {}]
    outbox = Outbox()
    sampler = Sampler(CONFIG, lambda: answers.pop(), lambda: 0, outbox.add)
    sampler.set_rate(0, 1_000_000)
    sample(sampler, 6000)
    assert [row["values"]["battery_v"] for row in published(outbox)[0]["readings"]] == [None] * 6
    assert sampler.error.startswith("IndexError")


def test_a_long_event_text_keeps_its_end_and_whole_characters():
    item = items.write(event.KIND, 1, 5, 0, event.write(event.CRASH, 0, "é" * 99 + "!!"))
    outbox = Outbox()
    outbox.add(item)
    assert len(item) <= items.MOST_BYTES and published(outbox)[0]["text"] == "é" * 86 + "!!"

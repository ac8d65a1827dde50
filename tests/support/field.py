"""A network file, its log and its broker, for tests that run the real `sunrelay log`."""

import sunrelay
from sunrelay.mqtt.client import Publisher
from support import messages as made
from support.logs import NETWORK_TOML, count, eventually, query, running

BATCH = 20


class Site:
    def __init__(self, folder, broker):
        self.broker, self.log, self.network = broker, folder / "log.sqlite", folder / "orchard.toml"
        self.network.write_text(NETWORK_TOML)
        self.words = ("log", self.network, "--out", self.log, "--broker", broker.url)
        self.secrets = None
        self.sent = 0

    def logger(self, *more, prelude=""):
        return running(*self.words, *more, ready="Logging orchard", prelude=prelude)

    def publish(self, messages):
        with Publisher(self.broker.url, self.secrets) as gateway:
            for _ in range(messages):
                gateway.publish(*made.readings("pear", self.sent, BATCH))
                self.sent += BATCH

    def send(self, messages):
        with Publisher(self.broker.url, self.secrets) as gateway:
            for topic, payload in messages:
                gateway.publish(topic, payload, retain=topic.endswith("/status"))

    def assert_whole(self):
        eventually(lambda: count(self.log, "readings") >= self.sent)
        assert query(self.log, "PRAGMA integrity_check") == [("ok",)]
        assert sunrelay.open_log(self.log).readings.seq.tolist() == list(range(self.sent))
        assert query(self.log, "SELECT sum(readings) FROM hourly_counts") == [(self.sent,)]

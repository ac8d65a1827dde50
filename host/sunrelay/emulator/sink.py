"""Where a run's output goes: straight into the log, or through a broker and the real logger."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from sunrelay.emulator.private_broker import QOS, PrivateBroker, private_broker
from sunrelay.emulator.run import Truth
from sunrelay.errors import InputError
from sunrelay.log.logger import Logger
from sunrelay.log.store import Store
from sunrelay.mqtt.client import Publisher

if TYPE_CHECKING:
    from sunrelay.network.secrets import Secrets

_MOST_UNLOGGED = 500  # a stock Mosquitto drops what is queued for a client beyond 1,000
_BURST = 200
_PATIENCE_S = 30


class DirectSink:
    def __init__(self, store: Store) -> None:
        self._store = store

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._store.ingest(topic, payload)

    def expect(self, messages: int) -> None:
        """Without a logger there is nobody to wait for."""

    def drop(self, topic: str, payload: bytes) -> None:
        """It is for the logger to notice."""

    def requests(self) -> list[tuple[str, bytes]]:
        return self._store.resend_requests()

    def add_epochs(self, rows: Iterable[Sequence[Any]]) -> None:
        self._store.add_epochs(rows)

    def add_truth(self, rows: Iterable[Truth]) -> None:
        self._store.add_truth(rows)


class BrokerSink(DirectSink):
    """In virtual time nobody is waiting, so messages go in bursts, which cost far less."""

    def __init__(
        self, store: Store, publisher: Publisher, logger: Logger | PrivateBroker, virtual: bool
    ) -> None:
        super().__init__(store)
        self.url = logger.url
        self._publisher = publisher
        self._logger = logger
        self._published = 0
        self._burst = _BURST if virtual else 1
        self._held: list[tuple[str, bytes, bool]] = []

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        self._held.append((topic, payload, retain))
        if len(self._held) >= self._burst:
            self.flush()

    def flush(self) -> None:
        held, self._held = self._held, []
        for message in held:
            self._publisher.publish(*message)
        self.expect(len(held))

    def expect(self, messages: int) -> None:
        self._published += messages
        if self._published % 100 < messages:
            self.wait_for_logger(_MOST_UNLOGGED)

    def wait_for_logger(self, unlogged: int) -> None:
        if not self._logger.wait_for(self._published - unlogged, _PATIENCE_S):
            raise InputError(
                "the broker took messages but did not pass them on to the logger; "
                "check that it lets this user subscribe, or use --broker none"
            )


@contextmanager
def through_broker(
    store: Store,
    url: str | None,
    network_name: str,
    secrets: "Secrets | None",
    virtual: bool = False,
    asks: bool = True,
) -> Iterator[BrokerSink]:
    """Without a URL, through an embedded broker. `asks` is whether the logger fills its holes."""
    with ExitStack() as stack:
        logger: Logger | PrivateBroker
        if url:
            logger = stack.enter_context(Logger(store.path, url, network_name, secrets, asks=asks))
            publisher = stack.enter_context(Publisher(url, secrets))
        else:
            logger = stack.enter_context(private_broker(store.path, network_name, asks))
            publisher = stack.enter_context(Publisher(logger.url, qos=QOS))
        sink = BrokerSink(store, publisher, logger, virtual)
        yield sink
        sink.flush()
        publisher.flush()
        sink.wait_for_logger(0)

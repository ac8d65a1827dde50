"""Runs a user's sensor file under CPython, on the same fake hardware that MicroPython gets."""

import builtins
import errno
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from sunrelay.emulator.world.climate import Climate
from sunrelay.files.text import read_text
from sunrelay.network.model import NodeSpec

FAKES = Path(__file__).with_name("fakes")

_MOST_CALLS = 100
_CALLS_PER_MS = 200
_FAKED = {"machine", "time", "dht", "onewire", "ds18x20"}
_OLD_NAMES = {f"u{name}": name for name in ("machine", "time", "struct", "binascii", "json")}


class EmulatedSensor:
    """What a board would pass as `ports.sensor`. `clock` gives the world's Unix time."""

    def __init__(
        self, node: NodeSpec, seed: int, clock: Callable[[], float], utc_offset_s: float
    ) -> None:
        assert node.sensor
        self._world = _World(Climate(node.name, seed, utc_offset_s), clock, node.chip)
        self._modules = _Modules(self._world)
        self._code = _compile(read_text(node.sensor.path), str(node.sensor.path))
        self._pin = node.sensor_pin
        self._clock = clock
        self._file: ModuleType | None = None
        self.blocked_ms = 0  # how long its last call kept the board awake

    def __call__(self) -> dict | int:
        world = self._world
        world.catch_up()
        began_ms = world.now_ms
        try:
            if self._file is None:  # as on a board, a file that fails to import fails each reading
                self._file = self._modules.run("sensor", self._code)
            if not hasattr(self._file, "emulated"):
                return self._file.read(self._pin)
            with suppress(Exception):  # only for the time that it takes
                self._file.read(self._pin)
            return self._file.emulated(int(self._clock()))
        finally:
            self.blocked_ms = world.now_ms - began_ms


def emulated_sensor(
    node: NodeSpec, seed: int, clock: Callable[[], float], utc_offset_s: float = 0
) -> EmulatedSensor | None:
    return EmulatedSensor(node, seed, clock, utc_offset_s) if node.sensor else None


def reading_ms(node: NodeSpec) -> tuple[int, int, int]:
    """What one reading takes: the time awake, the time from end to end, and the calls."""
    now_ms = 0
    sensor = emulated_sensor(node, 0, lambda: now_ms / 1000)
    awake_ms = calls = 0
    while sensor and calls < _MOST_CALLS:
        found = None
        with suppress(Exception):  # a sensor that fails takes its time all the same
            found = sensor()
        awake_ms += sensor.blocked_ms
        now_ms += sensor.blocked_ms + (found if isinstance(found, int) else 0)
        calls += 1
        if not isinstance(found, int):
            break
    return awake_ms, now_ms, max(1, calls)


@lru_cache(maxsize=64)
def _compile(source: str, filename: str) -> CodeType:
    return compile(source, filename, "exec")


@lru_cache
def _fake(name: str) -> CodeType:
    path = FAKES / f"{name}.py"
    return compile(path.read_bytes(), str(path), "exec")


class _World:
    """Stands in for fakes/world.py. Waiting moves only this sensor's own clock."""

    def __init__(self, climate: Climate, clock: Callable[[], float], chip: str) -> None:
        self._climate = climate
        self._clock = clock
        self.now_ms = self._busy_calls = 0
        self.radio = 0
        self.facts = {"cause": 1, "rtc": "", "mac": "020000000000", "chip": chip}

    def catch_up(self) -> None:
        self.now_ms = max(self.now_ms, int(self._clock() * 1000))

    def wait(self, duration_ms: int, how: str = "awake") -> None:
        self.now_ms += duration_ms

    def busy(self) -> None:
        self._busy_calls += 1
        self.now_ms += not self._busy_calls % _CALLS_PER_MS

    def call(self, name: str, *args: Any) -> Any:
        if name == "air":
            return self._climate.air(self._clock())
        if name == "adc":
            return self._climate.probe_uv(self._clock())
        if name == "i2c_scan":
            return []
        raise OSError(errno.ENODEV, "this part is not emulated: give the sensor file emulated()")


class _Modules:
    """One board's imports, kept apart from this process's and from other boards'."""

    def __init__(self, world: _World) -> None:
        self._loaded: dict[str, Any] = {
            "world": world,
            "micropython": SimpleNamespace(const=_same, native=_same, viper=_same),
        }
        self._builtins = vars(builtins) | {"__import__": self._import, "const": _same}

    def run(self, name: str, code: CodeType) -> ModuleType:
        module = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        exec(code, vars(module))
        return module

    def _import(self, name: str, importer: dict | None = None, *args: Any) -> Any:
        if name == "utime" and importer and importer["__name__"] == "time":
            return time  # the fake is built on the real one
        name = _OLD_NAMES.get(name, name)
        if name in _FAKED and name not in self._loaded:
            self._loaded[name] = self.run(name, _fake(name))
        return self._loaded.get(name) or builtins.__import__(name, importer, *args)


def _same(value: Any) -> Any:
    return value

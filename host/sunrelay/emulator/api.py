"""`sunrelay.emulate`: checks the options, picks an engine, and sums up the log it leaves."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from hashlib import sha256
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from sunrelay.emulator.frames.engine import warm_up_s
from sunrelay.emulator.options import ALLOCATORS, CPU_SCALES, DETAILS, RUNTIMES
from sunrelay.emulator.run import Run, Sink, Tally
from sunrelay.emulator.sink import DirectSink, through_broker
from sunrelay.emulator.summary import summarise
from sunrelay.emulator.updates.options import with_update
from sunrelay.emulator.world.faults import Fault, load_faults
from sunrelay.errors import InputError
from sunrelay.log.replay import load_weather_or_log
from sunrelay.log.store import Store
from sunrelay.mqtt import messages
from sunrelay.mqtt.client import Publisher
from sunrelay.network.loader import load_network
from sunrelay.network.model import BUDGETS, NEGOTIATIONS, Network
from sunrelay.network.pacing import paced
from sunrelay.network.secrets import has_secrets, load_secrets
from sunrelay.solver.utility import UTILITIES
from sunrelay.weather.series import Weather

LOG_NAME = "log.sqlite"
_MOST_DAYS = 50 * 366
_ENGINES = {
    "frames": ("sunrelay.emulator.frames.engine", "run_frames"),
    "epochs": ("sunrelay.emulator.epochs.engine", "run_epochs"),
    "micropython": ("sunrelay.emulator.micropython.engine", "run_processes"),
    "live": ("sunrelay.emulator.live", "run_live"),
}
_UPDATE_ENGINES = {
    "frames": ("sunrelay.emulator.updates.engine", "run_frames"),
    "micropython": ("sunrelay.emulator.updates.engine", "run_processes"),
}

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Emulation:
    log: Path
    report: Path | None
    summary: dict[str, Any]  # what `sunrelay emulate --json` prints


def emulate(
    network: Network | PathLike = "orchard",
    *,
    days: float | None = None,
    epochs: int | None = None,
    start: str | date | None = None,
    weather: Weather | PathLike | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    budget: str | None = None,
    allocator: str | None = None,
    fixed_rate: float | None = None,
    utility: str = "log",
    loss: float = 0.0,
    cpu_scale: float = 1.0,
    faults: PathLike | Sequence[Fault] | None = None,
    runtime: str = "cpython",
    detail: str | None = None,
    broker: str | None = None,
    live: bool = False,
    speed: float | None = None,
    absent: Iterable[str] = (),
    update: Network | PathLike | None = None,
    update_at_s: float | None = None,
    report: bool = False,
    progress: Callable[[float], None] = lambda share: None,
    on_weather: Callable[[Weather], None] = lambda weather: None,
    on_broker: Callable[[str], None] = lambda url: None,
) -> Emulation:
    """Runs a network under real sun and logs it. The arguments are the command's options."""
    if not isinstance(network, Network):
        network = load_network(network)
    network_file = network
    budget = _one_of("budget", budget or network.budget, BUDGETS)
    allocator = _one_of("allocator", allocator or network.allocator, ALLOCATORS)
    _one_of("utility", utility, tuple(UTILITIES))
    negotiation = allocator if allocator in NEGOTIATIONS else network.allocator
    network = paced(replace(network, budget=budget, allocator=negotiation))
    _within("loss", loss, 0, 0.99)
    _within("cpu-scale", cpu_scale, *CPU_SCALES)
    if fixed_rate is not None:
        _within("fixed-rate", fixed_rate, 0, 100)
    if speed is not None:
        _within("speed", speed, 0.01, 10_000)
    if isinstance(faults, str | os.PathLike):
        faults = load_faults(Path(faults), network)
    if not isinstance(weather, Weather):
        weather = load_weather_or_log(weather or network.weather, network)
    start_s = weather.default_start_s if start is None else weather.start_s(str(start))
    if live and start is None:  # a real board will take its time from these nodes
        start_s = int(time.time()) + warm_up_s(network)
    absent = frozenset(absent)
    secrets = load_secrets(network) if has_secrets(network) else None
    run = Run(
        network,
        weather,
        first_epoch=math.ceil(start_s / network.epoch_s),
        epochs=_epochs(days, epochs, network),
        seed=seed,
        allocator=allocator,
        fixed_rate=fixed_rate,
        loss=loss,
        cpu_scale=cpu_scale,
        faults=faults or (),
        key=secrets.key if secrets and absent else sha256(f"sunrelay {seed}".encode()).digest(),
        speed=speed,
        absent=absent,
        progress=progress,
    )
    if update is not None:
        run = with_update(run, network_file, update, update_at_s)
    elif update_at_s is not None:
        raise InputError("--update-at needs --update")
    engine = _engine(run, _one_of("runtime", runtime, RUNTIMES), detail, live, broker)

    asks = any(fault.kind == "logger_outage" for fault in run.faults)  # in step with virtual time
    if asks and broker not in (None, "none"):
        raise InputError("a logger_outage needs the emulator's own logger; leave out --broker")
    brokered = broker != "none" and engine != "epochs" and not asks
    if not broker:
        secrets = None
    elif brokered:
        with Publisher(broker, secrets) as publisher:  # fail before there is a log to leave behind
            if engine != "frames" and network.gateway.name not in absent:
                _require_own_outputs(network, publisher)
    log = _new_log_path(out, network)
    on_weather(weather)
    with Store(log, create_new=True) as store:
        store.db.execute("PRAGMA synchronous = NORMAL")  # a run can be repeated after a power cut
        settings = _settings(run, utility, engine)
        store.describe(network, settings)
        with ExitStack() as logging:
            sink: Sink = DirectSink(store)
            if brokered:
                # A request would reach a board's process at a time that the host's load decides.
                virtual, asks = engine == "frames", engine != "micropython"
                sink = route = logging.enter_context(
                    through_broker(store, broker, network.name, secrets, virtual, asks)
                )
                run = replace(run, broker=route.url, secrets=secrets)
                on_broker(route.url)
            module, function = (_UPDATE_ENGINES if run.update else _ENGINES)[engine]
            tally: Tally = getattr(import_module(module), function)(run, sink)
        if run.update:
            store.describe(run.update)
        store.commit()
        summary = {"log": str(log), **summarise(store.db, run, tally, utility), "run": settings}
        summary["weather_read"] = weather.as_read()

    page = None
    if report:
        from sunrelay.report.build import write_report

        page = next(_unused(log.with_name("report"), ".html"))
        write_report([log], page)
    return Emulation(log, page, summary | {"report": page and str(page)})


def _require_own_outputs(network: Network, publisher: Publisher) -> None:
    """A command for a run in real time would also reach a real network of its name."""
    topic = messages.topic_for(network.name, network.gateway.name, "status")
    where = messages.parse_topic(topic)
    if not (where and any(node.outputs for node in network.nodes.values())):
        return
    with suppress(messages.Malformed):
        if (status := publisher.retained(topic)) and not messages.parse(where, status)[1]:
            raise InputError(
                f"a real network called {network.name} uses this broker, and would obey commands "
                "for the emulation too; set another name in [network], or leave out --broker"
            )


def _one_of(option: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"--{option} cannot be {value!r}; use one of {', '.join(choices)}")
    return value


def _within(option: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"--{option} cannot be {value}; use a number from {least} to {most}")


def _epochs(days: float | None, epochs: int | None, network: Network) -> int:
    a_day = 86400 // network.epoch_s
    if epochs is None:
        _within("days", 1 if days is None else days, 0.0001, _MOST_DAYS)
        return math.ceil(round((days or 1) * a_day, 6))
    if days is not None:
        raise InputError("give --days or --epochs, not both")
    _within("epochs", epochs, 1, _MOST_DAYS * a_day)
    return int(epochs)


def _engine(run: Run, runtime: str, detail: str | None, live: bool, broker: str | None) -> str:
    """Refuses options that the engine would have to ignore."""
    negotiated = run.allocator in NEGOTIATIONS
    detail = _one_of("detail", detail or ("frames" if negotiated else "epochs"), DETAILS)
    if detail == "frames" and not negotiated:
        raise InputError(f"no board runs --allocator {run.allocator}; use it with --detail epochs")
    if detail == "epochs" and (live or runtime != "cpython" or run.loss):
        raise InputError("--live, --runtime micropython and --loss need --detail frames")
    if live and runtime != "cpython":
        raise InputError("--live runs its nodes under CPython; leave out --runtime")
    engine = "live" if live else "micropython" if runtime == "micropython" else detail
    if run.faults and engine != "frames":
        raise InputError("--faults needs --detail frames and --runtime cpython, without --live")
    if run.update and engine not in _UPDATE_ENGINES:
        raise InputError("--update needs --detail frames, without --live")
    if broker == "none" and engine in ("live", "micropython"):
        raise InputError("--live and --runtime micropython need a broker; leave out --broker none")
    if run.absent and not live:
        raise InputError("--except leaves a node to a real board, so it needs --live")
    if run.speed and engine not in ("live", "micropython"):
        raise InputError("--speed needs --live or --runtime micropython; virtual time has none")
    if run.fixed_rate is not None and run.allocator != "fixed":
        raise InputError("--fixed-rate needs --allocator fixed")
    for name in sorted(run.absent - {run.network.gateway.name, *run.network.nodes}):
        raise InputError(f"--except: the network has no node {name!r}")
    return engine


def _settings(run: Run, utility: str, engine: str) -> dict[str, Any]:
    return {
        "network": run.network.name,
        "link": run.network.link,
        "engine": engine,
        "weather": run.weather.name,
        "utc_offset_s": run.weather.utc_offset_s,
        "first_epoch": run.first_epoch,
        "epochs": run.epochs,
        "budget": run.network.budget,
        "allocator": run.allocator,
        "utility": utility,
        "loss": run.loss,
        "cpu_scale": run.cpu_scale,
        "seed": run.seed,
        "fixed_rate": run.fixed_rate,
        "faults": [
            asdict(fault) | {"nodes": [*fault.nodes], "for_s": _finite(fault.for_s)}
            for fault in run.faults
        ],
    }


def _finite(seconds: float) -> float | None:
    return seconds if math.isfinite(seconds) else None


def _unused(stem: Path, suffix: str = "") -> Iterator[Path]:
    for number in count(1):
        path = stem.with_name(stem.name + (f"-{number}" if number > 1 else "") + suffix)
        if not path.exists():
            yield path


def _new_log_path(out: PathLike | None, network: Network) -> Path:
    if out is None:
        name = "".join(letter if letter.isalnum() else "-" for letter in network.name)
        out = next(_unused(Path("runs", f"{name}-{datetime.now():%Y%m%d-%H%M%S}")))
    log = Path(out).absolute() / LOG_NAME
    if log.exists():
        raise InputError(f"{log} exists, and a log is never overwritten; choose another --out")
    if log.parent.is_file():
        raise InputError(f"--out {out} is a file; name a folder")
    log.parent.mkdir(parents=True, exist_ok=True)
    return log

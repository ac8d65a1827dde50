"""The epoch-by-epoch engine, for runs of years.

Each node runs the firmware's own energy code in the same world as in the frames engine. The
solver stands in for the negotiation, and a fitted cost for the frames.
"""

from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import Any

from sunnode import flags
from sunnode.energy.costs import MICRO
from sunnode.ledger import Plan
from sunrelay.emulator.epoch_board import EpochBoard
from sunrelay.emulator.frames import warm_up_s
from sunrelay.emulator.power import Plant
from sunrelay.emulator.routes import Routes
from sunrelay.emulator.run import Run, Sink, Tally, Truth
from sunrelay.network.board_config import board_configs
from sunrelay.solver.rra import Rra

_BATCH_ROWS = 10_000


class _Engine:
    def __init__(self, run: Run) -> None:
        self._run = run
        network = self._network = run.network
        configs = board_configs(network, run.key)
        self._routes = lru_cache(maxsize=8)(lambda down: Routes(network, configs, down))
        self._rra = lru_cache(maxsize=1)(
            lambda routes: Rra(routes.parents, network.min_rate, max_rates=routes.max_rates)
        )
        self._rng = Random(f"{run.seed} rra")
        self.records: list[Sequence[Any]] = []
        self.truths: list[Truth] = []

        start_s = run.first_epoch * network.epoch_s
        on_s, end_s = start_s - warm_up_s(network), start_s + run.epochs * network.epoch_s
        self.boards: dict[str, EpochBoard] = {}
        routes = self._routes(frozenset())
        for name, load in zip(routes.parents, routes.loads, strict=True):
            spec = network.nodes[name]
            plant = Plant(spec, run.weather, on_s, end_s, run.seed)
            board = self.boards[name] = EpochBoard(spec, configs[name], plant, on_s)
            board.load = load
            board.rest(on_s, start_s)
            plant.take_ledger()
        self._owed = dict.fromkeys(self.boards, 0.0)  # the part of a reading not yet taken
        self._written = dict.fromkeys(self.boards, 0)

    def step(self, epoch: int) -> None:
        boards, epoch_s = self.boards, self._network.epoch_s
        down = frozenset([name for name, board in boards.items() if not board.running])
        routes = self._routes(down)
        plans = []
        for name, load in zip(routes.parents, routes.loads, strict=True):
            board = boards[name]
            board.load = load
            plans.append(board.plan(epoch))
        rates, limits = self._allocate(routes, [plan.capacity / MICRO for plan in plans])
        for (name, parent), plan, rate, flow in zip(
            routes.parents.items(), plans, rates, routes.flows(rates), strict=True
        ):
            self._work(boards[name], epoch, plan, rate, flow, parent, limits.get(name))
        if len(plans) < len(boards):
            for name, board in boards.items():
                if name in down:
                    board.rest(epoch * epoch_s, (epoch + 1) * epoch_s)
                    self._tell_truth(board, epoch, 0.0, 0)
                elif name not in routes.parents:
                    self._work(board, epoch, board.plan(epoch), 0.0, 0.0, None, None)

    def _allocate(
        self, routes: Routes, capacities: list[float]
    ) -> tuple[list[float], dict[str, str]]:
        """The rates, and whose capacity limits each."""
        run, min_rate = self._run, self._network.min_rate
        if run.allocator == "fixed":
            rate = min_rate if run.fixed_rate is None else run.fixed_rate
            return [min(rate, most) for most in routes.tree.max_rates], {}
        if run.allocator == "rra":
            rates, limits = list(self._rra(routes).solve(capacities, self._rng).rates.values()), {}
        else:
            allocation = routes.tree.solve(capacities, min_rate)
            rates, limits = allocation.values, allocation.bottlenecks
        # Whole millionths, as on the wire. The little extra undoes a float's own rounding down.
        return [int(rate * MICRO + 1e-6) / MICRO for rate in rates], limits

    def _work(
        self,
        board: EpochBoard,
        epoch: int,
        plan: Plan,
        rate: float,
        flow: float,
        parent: str | None,
        limit: str | None,
    ) -> None:
        name, epoch_s = board.spec.name, self._network.epoch_s
        boot, supply = board.boot, board.supply  # it may have others by the end
        record = board.work(epoch, rate, flow)
        due = self._owed[name] + rate * epoch_s * board.up_share
        taken = int(due)
        self._owed[name] = due - taken
        radio_s = board.load.radio_s * board.up_share
        self._tell_truth(board, epoch, radio_s, taken)
        if record is None:
            return
        harvested_j, stored_j, found, consumed_j = record
        if rate < self._network.min_rate:
            found |= flags.BELOW_MIN
        if parent is None:
            found |= flags.NO_ROUTE
        seq = self._written[name]
        self._written[name] = seq + 1
        # fmt: off
        self.records.append((
            name, epoch, boot, seq, epoch * epoch_s * 1000, epoch_s, parent, limit,
            board.load.depth, plan.forecast_j, plan.budget_j, plan.capacity / MICRO, rate,
            harvested_j, consumed_j, stored_j, stored_j / board.spec.storage_j, supply.battery_v,
            harvested_j / epoch_s, radio_s, found, taken,
            # Nothing is dropped, retried or refused here, and frames are not counted.
            None, 0, None, 0, None, 0, 0, 0, 0, None,
        ))
        # fmt: on

    def _tell_truth(self, board: EpochBoard, epoch: int, radio_s: float, taken: int) -> None:
        ledger = board.plant.take_ledger()
        self.truths.append(Truth(board.spec.name, epoch, *ledger, radio_s, taken, board.brownouts))
        board.brownouts = 0


def run_epochs(run: Run, sink: Sink) -> Tally:
    engine = _Engine(run)
    for done in range(1, run.epochs + 1):
        engine.step(run.first_epoch + done - 1)
        if len(engine.truths) >= _BATCH_ROWS or done == run.epochs:
            sink.add_epochs(engine.records)
            sink.add_truth(engine.truths)
            engine.records, engine.truths = [], []
            run.progress(done / run.epochs)
    return Tally(more={"hibernations": sum(b.hibernations for b in engine.boards.values())})

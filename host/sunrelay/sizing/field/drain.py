"""What a node truly spent, weighed on its battery.

A node's own `consumed_j` comes from its cost model, so it cannot show that the model is wrong. The
battery can: what the meter saw go in, and the voltage does not show, has been spent. This fits the
charge in every epoch to both, by least squares, together with how far the costs are off. It trusts
the battery's curve and size only loosely, since each day's harvest measures them anew.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import splu

from sunnode import flags
from sunnode.energy.curves import curve_for
from sunrelay.deploy.shunt import PARTS
from sunrelay.network.batteries import battery_config, panel_v
from sunrelay.network.model import NodeSpec
from sunrelay.sizing.field.course import Logged

# One standard deviation of each. As shares of the voltage:
_READING_ERROR = 0.003
_GAIN_ERROR = 0.01
_CURVE_ERROR = 0.003  # at each of _BENDS
_CHARGING_RISE = 0.01  # in full sun, by the cell's resistance
# Of an epoch's joules:
_COUNT_ERROR = 0.03
_CURTAILED_ERROR = 0.05  # on top, where a charger cuts in and out
_SAMPLING_ERROR = 0.5  # of the harvest's change, for a meter that is read once an epoch
# And of the battery's size, of the costs, and of the meter's worst offset:
_SIZE_ERROR = 0.2
_COST_ERROR = 30.0
_OFFSET_ERROR = 0.1

_BENDS = np.linspace(0, 1, 9)
_FULL = 0.97  # above this a charger may hold the voltage, whatever the charge
_LEAST_EPOCHS = 12
_MOST_STEPS = 30
_SETTLED = 0.01  # in the sum of squares

# The state ends with these, after the joules counted by the end of each epoch, in batteries:
# factors on the idling and the traffic; the joules that the meter misses in an epoch with light;
# the file's storage_j over the true one; and from _VOLTS on, the errors of the voltage.
_IDLE, _TRAFFIC, _MISSED, _SIZE, _VOLTS = range(5)


class Work(NamedTuple):
    """Joules in each epoch, by the file's keys at the logged traffic and radio time."""

    idle_j: np.ndarray
    traffic_j: np.ndarray
    leak_j: np.ndarray


class Drain(NamedTuple):
    factors: np.ndarray  # by which the idling and the traffic were dearer than expected
    covariance: np.ndarray  # of those two
    missed_j: float  # by the meter's offset, in each epoch with light
    storage_j: float
    storage_error: float  # as a share of the file's


def weigh(node: NodeSpec, course: Logged, work: Work, epoch_s: int, meter_s: int) -> Drain | None:
    """The meter is read every `meter_s`. None if too little is logged."""
    usable = ~np.isnan(course.battery_v + course.charge + course.harvested_j + work.idle_j)
    if usable.sum() < _LEAST_EPOCHS:
        return None
    fit = _Fit(node, course, work, epoch_s, meter_s)
    state = fit.guess
    misses, slopes = fit.misses(state)
    for _ in range(_MOST_STEPS):  # Gauss-Newton, with each step halved until it gains
        step, before = _solved(slopes, slopes.T @ misses), misses @ misses
        for share in 0.5 ** np.arange(8):
            tried = fit.misses(state - share * step)
            if tried[0] @ tried[0] < before:
                state, (misses, slopes) = state - share * step, tried
                break
        if before - misses @ misses < _SETTLED:
            break

    count = len(usable)
    found = state[count:]
    covariance = _solved(slopes, np.eye(len(state), _VOLTS, -count))[count:]
    covariance *= max(1.0, misses @ misses / usable.sum())  # a noisier board is less sure
    if found[_SIZE] <= 0:
        return None
    return Drain(
        found[:_MISSED],
        covariance[:_MISSED, :_MISSED],
        float(found[_MISSED]),
        float(node.storage_j / found[_SIZE]),
        float(covariance[_SIZE, _SIZE] ** 0.5),
    )


def _solved(slopes: sparse.csr_array, right: np.ndarray) -> np.ndarray:
    """In their own order the equations are a band with a border, which stays sparse."""
    return splu((slopes.T @ slopes).tocsc(), "NATURAL", diag_pivot_thresh=0).solve(right)


class _Fit:
    def __init__(
        self, node: NodeSpec, course: Logged, work: Work, epoch_s: int, meter_s: int
    ) -> None:
        millivolts, percent = curve_for(battery_config(node))
        self._curve = PchipInterpolator(np.divide(percent, 100), np.divide(millivolts, 1000))
        count, logged = len(course.charge), np.flatnonzero(~np.isnan(course.charge))
        charge = np.interp(np.arange(count), logged, course.charge[logged])
        self._count, self._middle = count, charge.mean()

        offset_a = _OFFSET_ERROR * PARTS[node.meter].narrow.worst_offset_v / node.shunt_ohm
        missed_j = offset_a * panel_v(node) * node.charge_efficiency * epoch_s
        strays = [_COST_ERROR, _COST_ERROR, missed_j, _SIZE_ERROR, _GAIN_ERROR, _CHARGING_RISE]
        strays += [_CURVE_ERROR] * len(_BENDS)
        self.guess = np.concatenate([charge, np.zeros(len(strays))])
        self.guess[count + np.array([_IDLE, _TRAFFIC, _SIZE])] = 1
        # The charges may be anything, but a little pull keeps those in a gap from floating.
        spread = np.concatenate([np.full(count, count**0.5), strays])
        counting, counted = _counting(node, course, work, min(1, meter_s / epoch_s))
        counting.resize((count - 1, len(spread)))
        self._linear = sparse.vstack([counting, sparse.diags(1 / spread)], format="csr")
        self._wanted = np.concatenate([counted, self.guess / spread])

        held = course.flagged(flags.CURTAILED) & (charge > _FULL)
        self._read = np.flatnonzero(~np.isnan(course.battery_v) & ~held)
        self._volts = course.battery_v[self._read]
        self._usual_v = float(self._curve(0.5))
        full_sun_j = node.panel_w * epoch_s or np.nan
        self._sun = np.nan_to_num(course.harvested_j[self._read] / full_sun_j)

    def misses(self, state: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """In standard deviations, and how each changes with the state."""
        size, errors = state[self._count + _SIZE], state[self._count + _VOLTS :]
        moved = state[self._read] - self._middle
        charge = self._middle + size * moved
        within = np.clip(charge, 0, 1)
        slope = self._curve(within, 1)
        volts = self._curve(within) + slope * (charge - within)
        apart = (charge[:, None] - _BENDS) / _BENDS[1]
        bends = np.exp(-(apart**2) / 2)
        shapes = np.column_stack([np.ones(len(charge)), self._sun, bends])
        misses = (volts - self._volts) / self._usual_v + shapes @ errors
        slope = slope / self._usual_v - (apart * bends) @ errors[-len(_BENDS) :] / _BENDS[1]
        cells = size * slope, (np.arange(len(charge)), self._read)
        by_count = sparse.csr_array(cells, (len(charge), self._count + _SIZE))
        by_rest = sparse.csr_array(np.column_stack([slope * moved, shapes]))
        slopes = sparse.hstack([by_count, by_rest]) / _READING_ERROR
        return (
            np.concatenate([self._linear @ state - self._wanted, misses / _READING_ERROR]),
            sparse.vstack([self._linear, slopes], format="csr"),
        )


def _counting(
    node: NodeSpec, course: Logged, work: Work, between_looks: float
) -> tuple[sparse.csr_array, np.ndarray]:
    """An equation for each epoch but the first: what it adds to the count is what came in, less
    what went out. Both sides are in standard deviations."""
    harvest_j, lit = course.harvested_j, course.harvested_j > 0
    known = ~np.isnan(harvest_j + work.idle_j) & ~course.flagged(flags.CLIPPED)
    parts_j = np.column_stack([work.idle_j, work.traffic_j, -1.0 * lit, harvest_j - work.leak_j])
    parts = np.where(known[:, None], parts_j, 0) / node.storage_j
    gained = abs(parts[:, -1])
    doubt = _COUNT_ERROR * (gained + parts[:, _IDLE] + parts[:, _TRAFFIC])
    doubt += _CURTAILED_ERROR * gained * course.flagged(flags.CURTAILED)
    doubt += _SAMPLING_ERROR * between_looks * abs(np.gradient(gained))
    weights = 1 / np.where(known, doubt + 1e-7, 1.0)[1:]  # across a gap anything may happen
    steps = sparse.diags([-1.0, 1.0], offsets=[0, 1], shape=(len(weights), len(known)))
    left = sparse.diags(weights) @ sparse.hstack([steps, sparse.csr_array(parts[1:, :-1])])
    return left.tocsr(), weights * parts[1:, -1]

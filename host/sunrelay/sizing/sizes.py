"""The cheapest panel and battery that hold one node's traffic through all of the weather."""

from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple

import numpy as np

from sunrelay.files.dates import DAY_S
from sunrelay.sizing.balance import Balance, Hardware, deepest_fall
from sunrelay.sizing.post import HOUR_S, Post

SUN_MARGIN = 0.8  # dust, an ageing panel, and a duller year than this one
COST_MARGIN = 0.25  # packets may cost this much more than the network file says
_REHEARSAL_SUN = 0.9  # so that hardware which only just passes is not chosen
_MORE_MARGIN = 0.8  # after each failed rehearsal
_MOST_REHEARSALS = 8
_LEARNING_DAYS = 2  # a rehearsal's first days, in which the node has no history


class Week(NamedTuple):
    first_day: date
    sun_hours: float  # a day, at the panel's rating, after shade and charging
    harvest_j: float  # a day, with the node's present panel


class Sizing(NamedTuple):
    hardware: Hardware | None  # None where nothing on offer is enough
    rehearsed: bool  # the firmware held the rate on it in every epoch
    present_holds: bool  # by the balance, with its margins
    need_j: float  # a day
    worst_week: Week
    pairs: list[Hardware]  # the trade between panel and battery, by the balance
    sensing_j: float = 0.0  # the part of a day's need that is for taking its own readings
    may_save: bool = False  # it held the rate, but none that was tried kept the usual schedule too
    reachable: bool = True


def size(post: Post, wh_per_w: float, rehearse: bool) -> Sizing:
    """`wh_per_w` is how much battery costs as much as one watt of panel."""
    node = post.node
    cost_error = max(node.cost_error, COST_MARGIN)
    need_w, sensing_w = post.need(cost_error)
    balance = Balance(node, post.sun * SUN_MARGIN, need_w)
    pairs = balance.pairs()

    def cheapest(choices: list[Hardware]) -> Hardware | None:
        return min(choices, key=lambda h: h.panel_w * wh_per_w + h.storage_j / HOUR_S, default=None)

    def enlarged(post: Post) -> tuple[Hardware | None, bool]:
        """The balance knows the weather to come and spends evenly. The firmware does neither."""
        hardware = cheapest(pairs)
        for tried in range(1, _MOST_REHEARSALS + 1):
            if hardware is None or _holds(post, hardware, balance, cost_error):
                return hardware, hardware is not None
            dearer = Balance(node, post.sun * SUN_MARGIN, need_w / _MORE_MARGIN**tried)
            hardware = cheapest(dearer.pairs())
        return hardware, False

    hardware, rehearsed = enlarged(post) if rehearse else (cheapest(pairs), False)
    may_save = False
    if rehearse and not rehearsed and "stretches" in post.config:
        hardware, rehearsed = enlarged(post.never_saving())
        may_save = rehearsed
    present_holds = balance.holds(Hardware(node.panel_w, node.storage_j))
    return Sizing(
        hardware,
        rehearsed,
        present_holds,
        need_w * DAY_S,
        _worst_week(post),
        pairs,
        sensing_w * DAY_S,
        may_save,
    )


def out_of_reach(post: Post) -> Sizing:
    """No hardware helps such a node."""
    return Sizing(
        None, False, False, post.need(0).total_w * DAY_S, _worst_week(post), [], reachable=False
    )


def _holds(post: Post, hardware: Hardware, balance: Balance, cost_error: float) -> bool:
    # Starting shortly before the worst spell ends a failing rehearsal soon.
    worst_day = deepest_fall(balance.surplus_w(hardware))[1] // 24
    start_s = post.start_s + (worst_day - min(45, post.weather.days // 2)) * DAY_S
    turns = post.rehearse(
        start_s,
        post.weather.days + _LEARNING_DAYS,
        **hardware._asdict(),
        initial_charge=0.9,
        cost_error=cost_error,
        cover=1 - _REHEARSAL_SUN,
    )
    learning = _LEARNING_DAYS * DAY_S // post.config["epoch_s"]
    return all(
        not saving and offer.most_flow(post.rate) >= post.flow - 1e-6
        for offer, saving in islice(turns, learning, None)
    )


def _worst_week(post: Post) -> Week:
    daily = post.sun.reshape(-1, 24).sum(axis=1)
    length = min(7, len(daily))
    if post.weather.typical:  # a week may span the new year
        daily = np.concatenate([daily, daily[: length - 1]])
    means = np.convolve(daily, np.ones(length) / length, "valid")
    first, sun_hours = int(means.argmin()), float(means.min())
    first_day = post.weather.first_day + timedelta(days=first)
    return Week(first_day, sun_hours, sun_hours * HOUR_S * post.node.panel_w)

"""Three answers to "how fast may I spend?", in watts, and the stock that guards them all.

Each takes an outlook: the harvest in each slot of the coming day. `stock_j` is the energy above
the reserve, and `room_j` the most that the battery can hold above the reserve.
"""

SEN_FLOOR_W = 5 / 900  # the paper's 5 J in a 15-minute epoch
_CAUTION = 0.6  # the share of the forecast that is counted on to keep the battery off its reserve
_STEADY = 0.75  # the share of the usual harvest that an empty battery goes on spending
_SETTLED = 0.5  # how full the battery is when it spends just the usual harvest
_LONGEST_S = 30 * 86400


def spare_j(outlook_w: list[float], slot_s: float, stock_j: float, upkeep_w: float) -> float:
    """What could go at once and still leave the upkeep of a cautious day and night."""
    balance_w = worst_w = 0.0
    for harvest_w in outlook_w:
        balance_w += _CAUTION * harvest_w - upkeep_w
        if balance_w < worst_w:
            worst_w = balance_w
    return stock_j + worst_w * slot_s


def uniform_w(outlook_w: list[float], slot_s: float, stock_j: float, room_j: float) -> float:
    """MUB: the most that can be spent evenly all day, ending with no less than now."""
    low_w, high_w = 0.0, sum(outlook_w) / len(outlook_w)
    # A battery that is full now cannot be expected to be full at this hour tomorrow.
    end_j = min(stock_j, room_j / 2)
    for _ in range(12):
        spend_w = (low_w + high_w) / 2
        level_j = stock_j
        for harvest_w in outlook_w:
            level_j = min(room_j, level_j + (harvest_w - spend_w) * slot_s)
            if level_j < 0:
                break
        if level_j < max(0.0, end_j):
            high_w = spend_w
        else:
            low_w = spend_w
    return low_w


def horizon_w(
    outlook_w: list[float],
    slot_s: float,
    first: float,
    stock_j: float,
    room_j: float,
    mean_w: float,
) -> float:
    """The most even spending that neither touches the reserve nor lets the battery spill.

    Utility is concave, so even is best. Each slot ahead sets a most, from running out by its end
    in poor sun, and a least, from filling up by then in the expected sun. Where the two cross,
    spending has to change on the way, and the bound met first holds until then. Where they do not,
    the days beyond decide. `first` is the share of the first slot that is still to come.
    """
    stock_w, excess_w = stock_j / slot_s, (stock_j - room_j) / slot_s
    least_w, most_w = 0.0, 1e9
    slots = first - 1
    sun_w = outlook_w[0] * slots
    area_w = 0.0
    for harvest_w in outlook_w:
        slots += 1
        sun_w += harvest_w
        area_w += sun_w
        bound_w = (stock_w + _CAUTION * sun_w) / slots
        if bound_w < most_w:
            if bound_w < least_w:
                return least_w
            most_w = bound_w
        bound_w = (excess_w + sun_w) / slots
        if bound_w > least_w:
            if bound_w > most_w:
                return most_w
            least_w = bound_w
    # The stock as a mean over the day, so that spending does not follow the sun up and down.
    count = len(outlook_w)
    mean_stock_j = stock_j + slot_s * (area_w / count + sun_w - mean_w * (slots + (count + 1) / 2))
    spread_s = min(_LONGEST_S, _SETTLED * room_j / ((1 - _STEADY) * mean_w + 1e-9))
    steady_w = _STEADY * mean_w + mean_stock_j / max(86400, spread_s)
    return max(least_w, min(most_w, steady_w))

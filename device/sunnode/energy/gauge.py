"""The energy in the battery, and how wrong the cost model is.

Counting joules in and out is smooth but drifts. Voltage does not drift, but it is noisy, the
divider's gain is a little off, and on a flat curve it says next to nothing. A Kalman filter weighs
one against the other every two hours. Its state is the charge, the true cost of idling and of
traffic as multiples of the model's, and the gain of the voltage reading: a charge that keeps
falling faster than counted raises whichever cost was being paid at the time.
"""

from sunnode.energy.curves import charge, curve_for, voltage
from sunnode.keeping import kept
from sunnode.overlays import overlay
from sunnode.store.tape import Tape

_CORRECT_S = 7000
_CORRECT_LOW_S = 500  # near empty, where the voltage is a good guide and a mistake is costly
_CORRECT_SHARE = 0.12  # or sooner, before the charge has moved far along a bent curve
_SPAN = 0.03  # the curve's slope is taken over this much charge, either way
_CURVE_ERROR = 0.004  # of the voltage: this cell against the table, and its resistance
_NOISE = 0.003  # of the voltage, in one reading
_COUNT_ERROR = 0.06
_PRIOR = (1.0, 0.02, 0.06, 0.00004)  # variances, in the order of the state
_SCALE_DRIFT = 0.00003  # variance gained at each correction
_GAIN_DRIFT = 0.000000002
FULL = 0.94  # above this charge the charger may be holding back, given the gauge's error
LEAST_SCALE = 0.5
MOST_SCALE = 20.0
MOST_GAIN_ERROR = 0.02


class Gauge:
    keep = kept(
        "stored_j idle_scale packet_scale gain _anchor_j _in_j _idle_j _traffic_j _net_j _seconds "
        "_blind_s _volts _net_sum_j _readings",
        then="_keep_covariance",
    )

    def __init__(self, config: dict) -> None:
        self.storage_j = config["storage_j"]
        self.curve = curve_for(config)
        self._knee_v = voltage(self.curve, 0.12)
        self._leak_per_s = config["leak_per_day"] / 86400
        self._panel_w = config["panel_w"]
        self.stored_j = self.storage_j / 2  # until there is a voltage
        self.idle_scale = self.packet_scale = self.gain = 1.0
        self._covariance = [[_PRIOR[i] if i == j else 0.0 for j in range(4)] for i in range(4)]
        self._restart()

    def _restart(self) -> None:
        # Small steps are summed apart from the total, which a 32-bit float would round them off.
        self._anchor_j = self.stored_j
        self._in_j = self._idle_j = self._traffic_j = self._net_j = 0.0
        self._seconds = self._blind_s = self._volts = self._net_sum_j = 0.0
        self._readings = 0

    def _keep_covariance(self, tape: Tape) -> None:
        rows = self._covariance
        for i in range(4):
            for j in range(i + 1):
                rows[i][j] = rows[j][i] = tape.one(rows[i][j])

    def count(
        self,
        seconds: float,
        in_j: float,
        idle_j: float,
        traffic_j: float,
        volts: float,
        blind: bool = False,
    ) -> None:
        """`blind` where the harvest may be more than `in_j`; `volts` is 0 where it is unknown."""
        if blind:
            self._blind_s += seconds
        self._seconds += seconds
        self._in_j += in_j
        self._idle_j += idle_j
        self._traffic_j += traffic_j
        out_j = idle_j * self.idle_scale + traffic_j * self.packet_scale
        net_j = self._net_j = (
            self._net_j + in_j - out_j - self.stored_j * self._leak_per_s * seconds
        )
        stored_j, storage_j = self._anchor_j + net_j, self.storage_j
        self.stored_j = 0.0 if stored_j < 0 else storage_j if stored_j > storage_j else stored_j
        due_s = _CORRECT_S
        if volts:
            if volts < self._knee_v * self.gain and seconds:
                # Earlier readings, from the flat of the curve, would only dilute this one.
                self._volts = self._net_sum_j = self._readings = 0
                due_s = _CORRECT_LOW_S
            self._volts += volts
            self._net_sum_j += net_j
            self._readings += 1
        if self._seconds > due_s or abs(net_j) > _CORRECT_SHARE * storage_j:
            self.correct()

    def correct(self) -> None:
        """Weighs the voltages since the last correction against the count."""
        self._widen()
        self._narrow()

    @overlay("gauge")
    def _narrow(self) -> None:
        if self._readings:
            self._weigh()
        self._restart()

    @overlay("doubt")  # apart, since either lies on top of the largest overlay
    def _widen(self) -> None:
        rows, storage_j = self._covariance, self.storage_j
        top, idles, packets, gains = rows
        idle, traffic = self._idle_j / storage_j, self._traffic_j / storage_j
        doubt = _COUNT_ERROR * (self._in_j / storage_j + idle + traffic) + 0.0003
        if self._blind_s:  # the sun may have brought anything, so this says nothing about costs
            doubt += self._panel_w * self._blind_s / storage_j
            idle = traffic = 0.0
        elif self.stored_j > FULL * storage_j and self._in_j:
            # A charger that cuts in and out between samples makes the count a poor witness.
            doubt += 0.03 + self._panel_w * self._seconds / (self._readings + 1) / storage_j
            idle = traffic = 0.0
        for i in range(4):
            top[i] -= idle * idles[i] + traffic * packets[i]
        top[0] += doubt * doubt - idle * top[1] - traffic * top[2]
        idles[0], packets[0], gains[0] = top[1], top[2], top[3]
        if idles[1] < _PRIOR[1]:
            idles[1] += _SCALE_DRIFT
        if packets[2] < _PRIOR[2]:
            packets[2] += _SCALE_DRIFT
        if gains[3] < _PRIOR[3]:
            gains[3] += _GAIN_DRIFT

    def _weigh(self) -> None:
        rows, storage_j, readings = self._covariance, self.storage_j, self._readings
        curve, top = self.curve, rows[0]
        volts = self._volts / readings / self.gain
        noise = _CURVE_ERROR**2 + _NOISE**2 / readings
        counted = share = min(
            1.0, max(0.0, (self._anchor_j + self._net_sum_j / readings) / storage_j)
        )
        for doubted in (False, True):
            below, above = voltage(curve, share - _SPAN), voltage(curve, share + _SPAN)
            slope = (above - below) / (2 * _SPAN * volts)
            surprise = 1 - voltage(curve, share) / volts
            shared = [slope * row[0] + row[3] for row in rows]
            spread = slope * shared[0] + shared[3] + noise
            if doubted or (surprise * surprise < 9 * spread and top[0] < _PRIOR[0]):
                break
            # There is no count yet, or it has failed: a changed battery, a short, or a long
            # drift on the flat of the curve. Start again from the voltage.
            share = charge(curve, volts)
            top[0] += (share - counted) ** 2
        first, idle, packet, gain = shared
        for i in range(4):
            row, part = rows[i], shared[i] / spread
            row[0] -= part * first
            row[1] -= part * idle
            row[2] -= part * packet
            row[3] -= part * gain
        step = surprise / spread
        stored_j = self.stored_j + (share - counted + first * step) * storage_j
        self.stored_j = min(storage_j, max(0.0, stored_j))
        self.trust(
            self.idle_scale + idle * step,
            self.packet_scale + packet * step,
            self.gain + gain * step,
        )

    def trust(self, idle_scale: float, packet_scale: float, gain: float) -> None:
        self.idle_scale = min(MOST_SCALE, max(LEAST_SCALE, idle_scale))
        self.packet_scale = min(MOST_SCALE, max(LEAST_SCALE, packet_scale))
        self.gain = min(1 + MOST_GAIN_ERROR, max(1 - MOST_GAIN_ERROR, gain))

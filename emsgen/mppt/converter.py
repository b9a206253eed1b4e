"""An array on a boost converter, averaged over its switching, and the noisy ADC that the tracker reads."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass

from .settings import ADC_TOP, Tracker

NOISE_CODES = 1.0  # the standard deviation
INDUCTANCE_H, CAPACITANCE_F, LOSS = 1e-3, 500e-6, 0.01  # the resistance drops this share of the ADCs' full volts


@dataclass(frozen=True)
class Site:
    """`amps` has a curve for each of some equally spaced levels of light, at equal steps from 0 V to `top_v`."""

    amps: Sequence[Sequence[float]]
    peaks_w: Sequence[float]
    top_v: float
    battery_v: float


class Converter:
    """No current flows back into the array. The battery's voltage is steady."""

    def __init__(self, site: Site, tracker: Tracker, seed: int = 0) -> None:
        self._site, self._tracker, self._gauss = site, tracker, random.Random(seed).gauss
        self._period, self._ohm = tracker.codes.period, LOSS * tracker.pv_full_v / tracker.pv_full_a
        self.volts = self.amps = self._coil_a = 0.0
        self._per_volt = (len(site.amps[0]) - 1) / site.top_v

    def _curve(self, volts: float, light: float) -> tuple[float, float]:
        """The array's current, and its slope."""
        curves, place = self._site.amps, max(volts, 0) * self._per_volt
        n, level = min(int(place), len(curves[0]) - 2), int(light)
        dim, bright, share = curves[level], curves[min(level + 1, len(curves) - 1)], light - level
        here, there = dim[n] + (bright[n] - dim[n]) * share, dim[n + 1] + (bright[n + 1] - dim[n + 1]) * share
        return here + (there - here) * (place - n), (there - here) * self._per_volt

    def peak_w(self, light: float) -> float:
        peaks, level = self._site.peaks_w, int(light)
        return peaks[level] + (peaks[min(level + 1, len(peaks) - 1)] - peaks[level]) * (light - level)

    def sample(self, duty: int, running: bool, light: float = 0.0) -> tuple[int, int, int, int]:
        """Run until the next sample, by a backward Euler step, and give its codes."""
        tracker, battery_v = self._tracker, self._site.battery_v
        off = 1 - duty / self._period * running
        stores, holds = CAPACITANCE_F * tracker.sample_hz, INDUCTANCE_H * tracker.sample_hz
        volts, pushed = self.volts, holds * self._coil_a - off * battery_v
        low, high = 0.0, self._site.top_v
        # Newton's method on the balance of currents at the capacitor, which falls as the voltage rises. The knees of a
        # shaded curve can make it go round in circles, so a step that leaves the bracket is a bisection.
        while True:
            amps, slope = self._curve(volts, light)
            coil_a = max(0.0, (volts + pushed) / (holds + self._ohm))
            wrong = amps - coil_a - stores * (volts - self.volts)
            if abs(wrong) < 1e-5 * tracker.pv_full_a or high - low < 1e-9 * tracker.pv_full_v:
                break
            low, high = (volts, high) if wrong > 0 else (low, volts)
            volts += wrong / (stores - slope + (coil_a > 0) / (holds + self._ohm))
            volts = volts if low < volts < high else (low + high) / 2
        self.volts, self.amps, self._coil_a = volts, amps, coil_a
        code = self._code
        return (
            code(volts / tracker.pv_full_v),
            code(self.amps / tracker.pv_full_a),
            code(battery_v / tracker.battery_full_v),
            code(coil_a * off / tracker.battery_full_a),
        )

    def _code(self, share: float) -> int:
        return max(0, min(int(share * (ADC_TOP + 1) + 0.5 + self._gauss(0, NOISE_CODES)), ADC_TOP))

"""The tracker's decisions in plain Python, one sample at a time. Under cocotb the Verilog must make the same."""

from __future__ import annotations

from . import fuzzy
from .settings import DARK_CODE, STEP_SAMPLES, SUMMED, Tracker


class Model:
    def __init__(self, tracker: Tracker) -> None:
        self._method, self._codes = tracker.method, tracker.codes
        self.duty, self.running, self.sweeping = self._codes.least, True, False
        self._wanted, self._waiting, self._rising = tracker.method == "sweep", False, True
        self._count = self._volts = self._amps = self._last = self._last_v = self._slope = self._since = 0
        self._halfway: int | None = None
        self._best_duty = self.duty

    def scan(self) -> None:
        self._wanted = self._method == "sweep"

    def take(self, pv_v: int, pv_i: int, battery_v: int, battery_i: int) -> None:
        codes = self._codes
        ran, self.running = self.running, battery_v < codes.stop_v if self.running else battery_v <= codes.limit_v
        if battery_v > codes.limit_v or battery_i > codes.limit_a:
            self.duty = max(self.duty - codes.step, codes.least) if self.running else codes.least
            self.sweeping, self._count, self._halfway, self._rising, self._last = False, 0, None, True, 0
            self._wanted |= self._method == "sweep" and not self.running
        elif not ran:
            return  # this sample only ends the stop
        elif self.sweeping:
            self._sweep(pv_v, pv_i)
        elif self._wanted:
            self.sweeping, self._waiting, self._wanted, self._halfway = True, True, False, None
            self.duty = self._best_duty = codes.least
            self._since = self._count = self._last = 0
        else:
            if self._count <= STEP_SAMPLES - SUMMED:
                self._volts = self._amps = 0
            self._volts, self._amps, self._count = (
                self._volts + pv_v,
                self._amps + pv_i,
                (self._count + 1) % STEP_SAMPLES,
            )
            if not self._count:
                self._step(self._volts * self._amps)

    def _sweep(self, pv_v: int, pv_i: int) -> None:
        if self._waiting and pv_i >= DARK_CODE and self._count < STEP_SAMPLES - 1:
            self._count += 1
            return
        self._waiting, self._count = False, 0
        if (power := pv_v * pv_i * SUMMED**2) > self._last:
            self._last, self._best_duty = power, self.duty
        self.sweeping = self.duty + self._codes.stride <= self._codes.most
        self.duty = self.duty + self._codes.stride if self.sweeping else self._best_duty

    def _step(self, power: int) -> None:
        codes = self._codes
        if self._method == "sweep":
            self._since += 1
            self._wanted |= self._since >= codes.steps_to_sweep
            if self._halfway is None:
                self._halfway = power
                return
        gain = power - self._last if self._halfway is None else (self._halfway - self._last) - (power - self._halfway)
        by = (
            self._by_rules(gain) if self._method == "fuzzy" else codes.step * (1 if self._rising == (gain >= 0) else -1)
        )
        by = codes.step if self._amps < DARK_CODE * SUMMED else by
        inside = codes.least <= self.duty + by <= codes.most
        self.duty, self._rising, self._last, self._halfway = self.duty + by * inside, (by > 0) == inside, power, None

    def _by_rules(self, gain: int) -> int:
        run, most = self._volts - self._last_v, fuzzy.LEVELS
        sign = -1 if (gain < 0) != (run < 0) else 1
        slope = sign * min(abs(gain) // (abs(run) << fuzzy.SLOPE_BITS), most) if run else 0
        by = fuzzy.change(slope, max(-most, min(slope - self._slope, most)), self._codes.step)
        self._slope, self._last_v = slope, self._volts
        return by or -sign * max(1, self._codes.step // 2)

"""A tracker's parameters in physical units, and as the whole numbers that its logic uses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..base.errors import InputError
from ..plant import checks

Method = Literal["sweep", "perturb", "fuzzy"]
ADC_BITS = 12
ADC_TOP = (1 << ADC_BITS) - 1
STEP_SAMPLES, SUMMED = 16, 8  # of each step's samples, the first wait for the converter and the last are added up
SWEEP_POINTS = 64
DARK_CODE = 4  # less current than this is noise
BUSY_CYCLES = 32  # after a sample, the tracker takes no other for at most so long


class Codes(NamedTuple):
    """Times are clock cycles, and so is the duty. The battery's limits are codes of the ADC."""

    period: int
    dead: int
    least: int
    most: int
    step: int
    stride: int
    steps_to_sweep: int
    limit_v: int
    stop_v: int
    limit_a: int


@dataclass(frozen=True, kw_only=True)
class Tracker:
    """It drives a boost converter, so more duty lowers the array's voltage. The `full` values are those of the ADC.

    Above `limit_v` or `limit_a` at the battery it draws less, and from `stop_v` it stops until it is under `limit_v`.
    """

    pv_full_v: float
    pv_full_a: float
    battery_full_v: float
    battery_full_a: float
    limit_v: float
    stop_v: float
    limit_a: float
    method: Method = "sweep"
    duty_min: float = 0.1
    duty_max: float = 0.92
    duty_step: float = 0.004
    sweep_every_s: float = 300
    sample_hz: float = 400
    pwm_hz: float = 25_000
    clock_hz: float = 24e6
    dead_time_s: float = 200e-9

    def __post_init__(self) -> None:
        checks.one_of(self, "method", "sweep", "perturb", "fuzzy")
        checks.positive(self, *(name for name in vars(self) if name != "method"))
        checks.between(self, 1, 86_400, "sweep_every_s")
        for pair in (
            ("duty_min", "duty_max"),
            ("limit_v", "stop_v"),
            ("stop_v", "battery_full_v"),
            ("limit_a", "battery_full_a"),
        ):
            checks.ordered(self, *pair)
        codes = self.codes
        for key, fits, cause in (
            ("pwm_hz", 64 <= codes.period <= 1 << 16, "a PWM period must be 64 to 65,536 clock cycles"),
            ("sample_hz", self.sample_hz * 2 * BUSY_CYCLES <= self.clock_hz, "samples come too fast for this clock"),
            ("duty_max", codes.most + 2 * codes.dead < codes.period, "the greatest duty leaves no dead time"),
            ("duty_step", 4 * codes.step < codes.most - codes.least, "the step is too large for the duty's range"),
            ("stop_v", codes.limit_v < codes.stop_v <= ADC_TOP, "the ADC cannot tell this from the limit"),
            ("limit_a", 0 < codes.limit_a < ADC_TOP, "the ADC cannot show more or less than this"),
        ):
            if not fits:
                raise InputError(f"{key}: {cause}", key=key)

    @property
    def codes(self) -> Codes:
        period = round(self.clock_hz / self.pwm_hz)
        least, most = math.ceil(self.duty_min * period - 1e-9), math.floor(self.duty_max * period + 1e-9)
        volts, amps = ((ADC_TOP + 1) / full for full in (self.battery_full_v, self.battery_full_a))
        return Codes(
            period=period,
            dead=math.ceil(self.dead_time_s * self.clock_hz - 1e-9),
            least=least,
            most=most,
            step=max(1, round(self.duty_step * period)),
            stride=math.ceil((most - least) / (SWEEP_POINTS - 1)),
            steps_to_sweep=max(1, round(self.sweep_every_s * self.sample_hz / STEP_SAMPLES)),
            limit_v=math.floor(self.limit_v * volts),
            stop_v=math.floor(self.stop_v * volts),
            limit_a=math.floor(self.limit_a * amps),
        )

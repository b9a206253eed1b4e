"""What a closed-loop run is judged by, and what it found."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from ..base.errors import Source
from ..base.verdict import Verdict
from ..plant import Plant, checks
from ..plant.cells import WITH_A_VOLTAGE
from .trace import SwitchEvent, Trace

if TYPE_CHECKING:
    import pandas as pd

RIDE_THROUGH_S = 5.0
TOLERATED_W = 1.0  # a sensor of 1 W a step cannot see a smaller shortfall


@dataclass(frozen=True)
class Limits:
    """What must hold for a run to pass. A bound of None is no bound, but the load always has one of its two limits."""

    soc_min_pct: float | None = None
    soc_max_pct: float | None = None
    max_unserved_pct: float | None = None  # of the load's energy; 100 is no limit
    always_served: bool | None = None  # None: unless max_unserved_pct is given
    ride_through_s: float = RIDE_THROUGH_S  # a shorter gap, as in a changeover, is not an interruption
    cell_min_v: float | None = None
    cell_max_v: float | None = None
    max_charge_a: float | None = None
    max_discharge_a: float | None = None
    max_changes_per_hour: float = 400.0  # sustained; past it the controller chatters, and the run is inexact
    tolerated_w: float | None = None  # a shortfall up to this counts as energy, but not as an interruption
    max_grid_kwh_per_day: float | None = None  # imported from midnight to midnight
    start_up_s: float = 0.0  # for so long after reset, a gap in the load is no interruption

    def __post_init__(self) -> None:
        checks.between(self, 0, 100, "soc_min_pct", "soc_max_pct", "max_unserved_pct")
        checks.between(self, 0, 5, "cell_min_v", "cell_max_v")
        checks.not_negative(self, "ride_through_s", "tolerated_w", "max_charge_a", "max_discharge_a")
        checks.not_negative(self, "max_grid_kwh_per_day")
        checks.between(self, 0, 1800, "start_up_s")
        checks.between(self, 1, 100_000, "max_changes_per_hour")
        checks.ordered(self, "soc_min_pct", "soc_max_pct")
        checks.ordered(self, "cell_min_v", "cell_max_v")

    @property
    def needs_service(self) -> bool:
        """Whether an interruption fails the run."""
        return self.max_unserved_pct is None if self.always_served is None else self.always_served

    @property
    def unserved_cap_pct(self) -> float | None:
        """The limit on unserved energy that applies. To allow interruptions is not to allow any amount of them."""
        if self.max_unserved_pct is None:
            return None if self.needs_service else 0.1
        return self.max_unserved_pct if self.max_unserved_pct < 100 else None

    def tolerance_w(self, peak_load_w: float) -> float:
        """The shortfall that is no interruption. The default must not swallow the whole of a small load."""
        if self.tolerated_w is not None:
            return self.tolerated_w
        return 0.0 if self.always_served else min(TOLERATED_W, peak_load_w / 10)

    def check_against(self, plant: Plant) -> None:
        """A limit on something that the plant does not have could never fail, so it is refused."""
        if plant.battery is None:
            checks.unused(self, "a plant without a battery", "soc_min_pct", "soc_max_pct")
        if not plant.cell:
            checks.unused(self, f"a plant without a battery of {WITH_A_VOLTAGE}", "cell_min_v", "cell_max_v")
        if plant.battery is None or plant.nominal_v is None:
            checks.unused(self, "a plant without a battery and a bus_v", "max_charge_a", "max_discharge_a")
        if plant.grid is None:
            checks.unused(self, "a plant without a grid", "max_grid_kwh_per_day")


class ForHours(NamedTuple):
    """Further limits, which hold for the first `hours` of a run, or with None throughout."""

    limits: Limits
    hours: int | None


class Check(NamedTuple):
    """One limit, named as in `Limits`, against the worst value of the run."""

    name: str
    verdict: Verdict
    limit: float
    value: float
    first_failure_h: float | None  # hours from the start; interpolated, but never outside the step in which it happens
    note: str = ""  # why it failed, where value and limit do not say
    scope: str = ""  # for a goal of the project: what part of the run, or what other run, it is about


class Watched(NamedTuple):
    """An assumption or a property of the spec, and when the run first broke it."""

    name: str
    kind: Literal["assumption", "property"]
    meaning: str
    source: Source
    broken_s: float | None
    note: str = ""  # how it broke, where the controller's own pins and samples do not show it

    @property
    def time_h(self) -> float | None:
        return None if self.broken_s is None else self.broken_s / 3600

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"source": str(self.source)}


@dataclass(frozen=True)
class Energy:
    """Totals in kWh. `pv`, `wind` and `load` are what was available or demanded, before the converters.

    pv + wind + grid_import + generator + unserved + shed = load + grid_export + curtailed + losses + stored
    """

    pv: float
    wind: float
    load: float
    unserved: float
    shed: float  # behind the open switches of `Wiring.may_shed`
    grid_import: float
    grid_export: float
    generator: float
    curtailed: float
    battery_in: float  # at the terminals
    battery_out: float
    losses: float  # converters, battery and turbine standby
    stored: float  # the battery's gain over the run


class GeneratorUse(NamedTuple):
    fuel_l: float
    run_hours: float
    starts: int
    failed_cranks: int


class BatteryWear(NamedTuple):
    """`life_years` is how long it would last in such use. Its capacity does not fade within a run."""

    cycles: float
    wear_pct: float  # of its life, by cycles or by years, whichever is more
    life_years: float


@dataclass(frozen=True)
class LoopResult:
    """Figures that the plant does not have, such as SOC without a battery, are None.

    The verdict is "unknown" where the controller chattered (from `chatter_h`) and no check had failed by then.
    """

    verdict: Verdict
    checks: tuple[Check, ...]
    warnings: tuple[str, ...]
    simulator: str
    hours: float
    energy_kwh: Energy
    soc_min: float | None
    soc_max: float | None
    cell_min_v: float | None
    cell_max_v: float | None
    max_charge_a: float | None
    max_discharge_a: float | None
    loss_of_load_hours: float
    longest_interruption_s: float
    first_unserved_hour: int | None  # in which `always_served` is first broken, or would be
    chatter_h: float | None
    state_hours: dict[str, float]
    switch_operations: dict[str, int]  # openings and closings
    trace: Trace = field(repr=False, compare=False)
    watched: tuple[Watched, ...] = field(default=(), repr=False)
    generator: GeneratorUse | None = None
    battery: BatteryWear | None = None

    @property
    def broken(self) -> tuple[Watched, ...]:
        """The assumptions and properties that broke, the earliest first."""
        return tuple(sorted((it for it in self.watched if it.broken_s is not None), key=lambda it: it.broken_s or 0))

    @property
    def unserved_pct(self) -> float:
        return 100 * self.energy_kwh.unserved / self.energy_kwh.load if self.energy_kwh.load else 0.0

    @property
    def first_failure_hour(self) -> int | None:
        """The hour, counted from 0, in which a limit, an assumption or a property is first broken."""
        times_h = [*(check.first_failure_h for check in self.checks), *(it.time_h for it in self.watched)]
        return min((int(time_h) for time_h in times_h if time_h is not None), default=None)

    @property
    def events(self) -> tuple[SwitchEvent, ...]:
        """The outputs at reset, then every change of switches or state."""
        return self.trace.events()

    def to_pandas(self) -> pd.DataFrame:
        """One row a step."""
        return self.trace.to_pandas()

    def to_csv(self) -> str:
        return self.trace.to_csv()

    def to_json(self) -> dict[str, Any]:
        plain = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.name != "trace"}
        return plain | {
            "checks": [check._asdict() for check in self.checks],
            "watched": [it.to_json() for it in self.watched],
            "warnings": list(self.warnings),
            "energy_kwh": dataclasses.asdict(self.energy_kwh),
            "generator": self.generator and self.generator._asdict(),
            "battery": self.battery and self.battery._asdict(),
            "unserved_pct": self.unserved_pct,
            "first_failure_hour": self.first_failure_hour,
        }

"""The equipment of a plant. Each class is one table of the project file; a rating of None is no limit."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

from ..base.errors import InputError
from . import checks
from .cells import CELLS, USUAL_LIFE, WITH_A_VOLTAGE, BatteryModel, Cell, Life
from .contacts import Contacts
from .generator import Generator
from .precharge import Precharge
from .priced import Priced
from .shade import Pattern, Shade, pattern_of


@dataclass(frozen=True)
class Panel:
    """A panel's datasheet, at 1000 W/m² and 25 °C. The default coefficients are typical of crystalline silicon."""

    isc_a: float
    voc_v: float
    imp_a: float
    vmp_v: float
    cells: int  # in series: 72 for a panel of 144 half cells
    isc_pct_per_k: float = 0.05
    voc_pct_per_k: float = -0.31
    noct_c: float = 45.0
    name: str = ""

    def __post_init__(self) -> None:
        checks.between(self, 0, 1000, "isc_a", "voc_v", "imp_a", "vmp_v", above=True)
        checks.count(self, "cells")
        checks.ordered(self, "imp_a", "isc_a")
        checks.ordered(self, "vmp_v", "voc_v")
        checks.between(self, -0.2, 0.6, "isc_pct_per_k")
        checks.between(self, -0.9, 0, "voc_pct_per_k")
        checks.between(self, 20, 80, "noct_c")

    @property
    def pmp_w(self) -> float:
        return self.imp_a * self.vmp_v

    @property
    def isc_a_per_k(self) -> float:
        return self.isc_a * self.isc_pct_per_k / 100

    @property
    def voc_v_per_k(self) -> float:
        return self.voc_v * self.voc_pct_per_k / 100


@dataclass(frozen=True)
class PvArray(Priced):
    """Panels from a datasheet (`panel`) or the CEC list (`cec_name`), or a measured series (`model="measured"`)."""

    model: Literal["five_parameter", "explicit", "measured"] = "five_parameter"
    panel: Panel | None = None
    cec_name: str | None = None
    series: int = 1
    parallel: int = 1
    tilt_deg: float = 0.0
    azimuth_deg: float | None = None  # clockwise from north; None faces the equator
    albedo: float = 0.2
    noct_c: float | None = None  # in place of the panel's own, for a mounting that runs hotter or cooler
    derate: float = 1.0  # what soiling, mismatch and wiring leave
    tracker_efficiency: float = 1.0  # the share of the peak that the tracker draws
    shade: tuple[Shade, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(self, "model", "five_parameter", "explicit", "measured")
        checks.count(self, "series", "parallel")
        checks.between(self, 0, 90, "tilt_deg")
        checks.between(self, 0, 360, "azimuth_deg")
        checks.between(self, 0, 1, "albedo")
        checks.between(self, 20, 80, "noct_c")
        checks.efficiency(self, "derate", "tracker_efficiency")
        if self.model != "measured" and self.panel is None and self.cec_name is None:
            raise InputError('a PV array needs a panel (its datasheet), a cec_name, or model = "measured"', key="panel")
        if self.panel is not None:
            checks.unused(self, "an array with a panel's datasheet", "cec_name")
        object.__setattr__(self, "shade", tuple(self.shade))
        for n, shade in enumerate(self.shade):
            self.fitting(shade.pattern, f"shade[{n}].pattern")
            if any(
                other.minutes[0] < shade.minutes[1] and shade.minutes[0] < other.minutes[1] for other in self.shade[:n]
            ):
                raise InputError(
                    "this shade overlaps an earlier one; give one pattern for each time", key=f"shade[{n}]"
                )

    def fitting(self, text: str, key: str) -> Pattern:
        pattern = pattern_of(text, key)
        if self.model != "five_parameter":
            raise InputError('a pattern needs a PV array with model = "five_parameter"', key=key)
        if (len(pattern), len(pattern[0])) != (self.parallel, self.series):
            has = f"{len(pattern)} strings of {len(pattern[0])} modules"
            raise InputError(f"this pattern has {has}, but the array has {self.parallel} of {self.series}", key=key)
        return pattern

    @property
    def drawn(self) -> float:
        """The share of the modules' peak power that reaches the charge controller."""
        return round(self.derate * self.tracker_efficiency, 12)

    @property
    def count(self) -> int:
        """Panels in all. A measured series is multiplied by this too."""
        return self.series * self.parallel

    def facing_deg(self, latitude_deg: float) -> float:
        """The azimuth at a site."""
        if self.azimuth_deg is not None:
            return self.azimuth_deg
        return 0.0 if latitude_deg < 0 else 180.0


@dataclass(frozen=True)
class WindTurbine(Priced):
    """`count` turbines with a power curve, or a measured series of one (`model="measured"`).

    The last power of the curve is held up to `cut_out_m_s`. A negative power in it is a draw, as `standby_w` is.
    """

    model: Literal["curve", "measured"] = "curve"
    curve_m_s: tuple[float, ...] = ()
    curve_w: tuple[float, ...] = ()
    count: int = 1
    hub_height_m: float = 10.0
    shear_exponent: float = 1 / 7
    cut_out_m_s: float = 25.0
    standby_w: float = 0.0  # drawn by each turbine while it makes nothing
    efficiency: float = 1.0  # of its converter, unless the curve includes it

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(self, "model", "curve", "measured")
        checks.count(self, "count")
        checks.between(self, 0, 500, "hub_height_m", "cut_out_m_s", above=True)
        checks.between(self, 0, 1, "shear_exponent")
        checks.not_negative(self, "standby_w")
        checks.efficiency(self, "efficiency")
        for key in ("curve_m_s", "curve_w"):
            object.__setattr__(self, key, tuple(map(float, getattr(self, key))))
            if not all(abs(value) <= checks.LARGEST for value in getattr(self, key)):
                raise InputError(f"{key} holds a value that is not a finite number", key=key)
        if self.model == "curve":
            self._check_curve()

    def _check_curve(self) -> None:
        speeds, powers = self.curve_m_s, self.curve_w
        if len(speeds) < 2:
            raise InputError("a power curve needs at least two points in curve_m_s and curve_w", key="curve_m_s")
        if len(speeds) != len(powers):
            raise InputError(f"curve_w has {len(powers)} values, but curve_m_s has {len(speeds)}", key="curve_w")
        if speeds[0] < 0:
            raise InputError(f"curve_m_s starts at a negative speed, {speeds[0]:g}", key="curve_m_s")
        for before, after in itertools.pairwise(speeds):
            if after <= before:
                raise InputError(f"curve_m_s must rise, but {after:g} follows {before:g}", key="curve_m_s")
        if max(powers) <= 0:
            raise InputError("curve_w has no power above 0", key="curve_w")


@dataclass(frozen=True)
class Battery(Priced):
    """A bank of `series` × `parallel` units, each of `capacity_wh`, or of `capacity_ah` at `unit_v`.

    Every model keeps an energy balance at nominal voltage. "copetti" adds the terminal voltage of lead-acid cells,
    with `capacity_ah` as C10, and "lifepo4" that of lithium iron phosphate cells, with their own limits on current.
    The SOC limits are the bank's own, at which it stops whatever the controller does.
    """

    model: BatteryModel = "energy"
    capacity_wh: float | None = None
    capacity_ah: float | None = None
    unit_v: float = 12.0
    series: int = 1
    parallel: int = 1
    charge_efficiency: float = 0.95
    discharge_efficiency: float = 0.95
    max_charge_w: float | None = None  # whole bank, at its terminals
    max_discharge_w: float | None = None
    initial_soc_pct: float = 50.0
    min_soc_pct: float = 0.0
    max_soc_pct: float = 100.0
    temperature_c: float = 25.0
    life_cycles: float | None = None  # this and `life_years` default to what is usual for the model

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of(self, "model", *get_args(BatteryModel))
        checks.positive(self, "capacity_wh", "capacity_ah", "unit_v")
        checks.not_negative(self, "max_charge_w", "max_discharge_w")
        checks.between(self, 10, checks.LARGEST, "life_cycles")
        checks.count(self, "series", "parallel")
        checks.efficiency(self, "charge_efficiency", "discharge_efficiency")
        checks.between(self, 0, 100, "initial_soc_pct", "min_soc_pct", "max_soc_pct")
        checks.ordered(self, "min_soc_pct", "max_soc_pct")
        checks.between(self, self.min_soc_pct, self.max_soc_pct, "initial_soc_pct")
        checks.between(self, -40, 60, "temperature_c")  # Copetti's charging term changes sign at 65 °C
        if self.cell:
            checks.needed(self, f"a {self.model.capitalize()} battery", "capacity_ah")
            if not self.takes_units_of(self.unit_v):
                cause = f"unit_v must be a whole number of {self.cell.nominal_v:g} V cells, not {self.unit_v:g} V"
                raise InputError(cause, key="unit_v")
        if self.capacity_ah is None:
            checks.needed(self, "a battery without capacity_ah", "capacity_wh")
        else:
            checks.unused(self, "a battery with capacity_ah", "capacity_wh")

    @property
    def nominal_v(self) -> float:
        return self.unit_v * self.series

    @property
    def cell(self) -> Cell | None:
        """None for a model without a voltage."""
        return CELLS.get(self.model)

    @cached_property
    def cells(self) -> float:
        """In series; 0 for a model without a voltage."""
        return self.nominal_v / self.cell.nominal_v if self.cell else 0

    def takes_units_of(self, unit_v: float) -> bool:
        return not self.cell or abs(math.remainder(unit_v, self.cell.nominal_v)) < 1e-9

    @property
    def bank_wh(self) -> float:
        unit_wh = self.capacity_wh or (self.capacity_ah or 0.0) * self.unit_v
        return unit_wh * self.series * self.parallel

    @property
    def limits_w(self) -> tuple[float, float]:
        """On charge and on discharge: those that are stated, or else the cells' own."""
        cell = self.cell
        charge_c, discharge_c = (cell and cell.c_rates) or (math.inf, math.inf)
        charge_w = charge_c * self.bank_wh if self.max_charge_w is None else self.max_charge_w
        if cell and cell.coldest_charge_c is not None and self.temperature_c < cell.coldest_charge_c:
            charge_w = 0.0
        return charge_w, discharge_c * self.bank_wh if self.max_discharge_w is None else self.max_discharge_w

    @property
    def life(self) -> Life:
        usual = self.cell.life if self.cell else USUAL_LIFE
        return Life(self.life_years or usual.years, self.life_cycles or usual.cycles)


@dataclass(frozen=True)
class ChargeController(Priced):
    """`count` MPPT chargers between the array and the bus. The default is lossless and unlimited."""

    efficiency: float = 1.0
    current_a: float | None = None  # output of each; power above this, at the bus's nominal voltage, is clipped
    max_pv_v: float | None = None
    output_v: float | None = None
    count: int = 1
    taper_cell_v: float | None = None  # charging current is tapered to hold this voltage on each cell

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.efficiency(self, "efficiency")
        checks.positive(self, "current_a", "max_pv_v", "output_v")
        checks.count(self, "count")
        lows, highs = zip(*(cell.taper_v for cell in CELLS.values()), strict=True)
        checks.between(self, min(lows), max(highs), "taper_cell_v")


@dataclass(frozen=True)
class Inverter(Priced):
    """Between the bus and the load. Load above `rated_w` goes unserved. The default is lossless and unlimited."""

    efficiency: float = 1.0
    input_v: float | None = None
    ac_v: float | None = None
    rated_w: float | None = None
    surge_w: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.efficiency(self, "efficiency")
        checks.positive(self, "input_v", "ac_v", "rated_w", "surge_w")
        checks.ordered(self, "rated_w", "surge_w", strictly=False)


@dataclass(frozen=True)
class Outage:
    """The grid is away for `hours` from `start_h`, counted from the start of the run, and again `every_h` if given."""

    start_h: float
    hours: float
    every_h: float | None = None

    def __post_init__(self) -> None:
        checks.not_negative(self, "start_h")
        checks.positive(self, "hours")
        checks.between(self, 0.1, checks.LARGEST, "every_h")
        checks.ordered(self, "hours", "every_h")


@dataclass(frozen=True)
class Grid:
    """A connection to the grid. Its limits and energies are taken at the bus."""

    max_import_w: float | None = None
    max_export_w: float | None = None
    outages: tuple[Outage, ...] = ()
    charge_w: float = 0.0  # a charger tops up what the battery is offered to this much, from the grid

    def __post_init__(self) -> None:
        checks.not_negative(self, "max_import_w", "max_export_w", "charge_w")
        object.__setattr__(self, "outages", tuple(self.outages))


@dataclass(frozen=True)
class Plant:
    """Everything on one bus. `bus_v` may be left out where the battery's nominal voltage says it."""

    pv: PvArray | None = None
    wind: WindTurbine | None = None
    battery: Battery | None = None
    charge_controller: ChargeController = field(default_factory=ChargeController)
    inverter: Inverter = field(default_factory=Inverter)
    grid: Grid | None = None
    generator: Generator | None = None
    bus_v: float | None = None
    contacts: Contacts = field(default_factory=Contacts)
    precharge: Precharge | None = None

    def __post_init__(self) -> None:
        checks.positive(self, "bus_v")
        if self.battery is None:
            checks.unused(self, "a plant without a battery", "precharge")
            if self.grid and self.grid.charge_w:
                raise InputError("a plant without a battery takes no charge_w", key="grid.charge_w")
        if (taper_v := self.charge_controller.taper_cell_v) is not None:
            if not self.cell:
                cause = f"taper_cell_v needs a battery with {WITH_A_VOLTAGE}: the energy model has no voltage to hold"
                raise InputError(cause, key="charge_controller")
            if not self.cell.taper_v[0] <= taper_v <= self.cell.taper_v[1]:
                cause = "taper_cell_v must be from {:g} to {:g} for this battery".format(*self.cell.taper_v)
                raise InputError(cause, key="charge_controller")
        if self.charge_controller.current_a is not None and self.nominal_v is None:
            raise InputError("the charge controller's current_a needs the plant's bus_v", key="bus_v")

    @property
    def cell(self) -> Cell | None:
        return self.battery.cell if self.battery else None

    @property
    def nominal_v(self) -> float | None:
        """The voltage at which currents on the bus are reckoned, if the plant states one."""
        if self.bus_v is None and self.battery is not None and self.battery.capacity_ah is not None:
            return self.battery.nominal_v
        return self.bus_v

    @property
    def max_pv_w(self) -> float:
        """The most that the charge controllers can put on the bus."""
        charger = self.charge_controller
        return math.inf if charger.current_a is None else charger.current_a * charger.count * (self.nominal_v or 0.0)

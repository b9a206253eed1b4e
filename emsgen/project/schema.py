"""The project file. Each class is one table; most tables are other packages' own classes."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ..base.errors import InputError
from ..data import OutageOptions, PowerOptions, WeatherOptions
from ..data.options import FlowOptions
from ..envelope import BUDGET_DAYS, Budget, Envelope, Goals
from ..loop import Event, Limits, Wiring
from ..money import Tariff, Terms
from ..plant import Plant, WindTurbine, checks
from ..plant.hydro import HydroTurbine
from ..plant.priced import Priced
from ..sizing import Bounds, Economics, Needs


@dataclass(frozen=True)
class ControllerTable:
    """`spec` is a shipped controller's name, or a `.py` file. `parameters` go to its function `controller`."""

    spec: str
    parameters: dict[str, Any] = field(default_factory=dict)
    time_limit_s: float | None = None  # for its proof
    settings: dict[str, Any] = field(default_factory=dict)  # in simulation, and on the board

    def __post_init__(self) -> None:
        checks.positive(self, "time_limit_s")


@dataclass(frozen=True)
class WindTable(WindTurbine):
    """A turbine whose power curve may come from a file."""

    curve_file: Path | None = None
    curve_unit: str | None = None

    def __post_init__(self) -> None:
        if self.curve_file is None:
            checks.unused(self, "a turbine without a curve_file", "curve_unit")
        else:
            from ..data import read_power_curve

            checks.unused(self, "a turbine with a curve_file", "curve_m_s", "curve_w")
            curve = read_power_curve(self.curve_file, self.curve_unit)
            object.__setattr__(self, "curve_m_s", curve.wind_speed_m_s)
            object.__setattr__(self, "curve_w", curve.power_w)
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class HydroTable(HydroTurbine, FlowOptions):
    """With the file of the river's flow."""

    def __post_init__(self) -> None:
        HydroTurbine.__post_init__(self)
        FlowOptions.__post_init__(self)


@dataclass(frozen=True)
class PlantTable(Plant):
    """The bus has one input for a turbine, so one in a river takes the wind's place, as a measured source."""

    wind: WindTable | None = None
    hydro: HydroTable | None = None

    def __post_init__(self) -> None:
        if self.hydro:
            price = {f.name: getattr(self.hydro, f.name) for f in dataclasses.fields(Priced)}
            if self.wind not in (None, turbine := WindTable(model="measured", **price)):
                raise InputError("a plant has one turbine: in the wind, or in a river", key="hydro")
            object.__setattr__(self, "wind", turbine)
        super().__post_init__()

    def plain(self) -> Plant:
        return _as(Plant, self, wind=self.wind and _as(WindTurbine, self.wind))


def _as(base: Any, value: object, **changes: object) -> Any:
    return base(**{f.name: getattr(value, f.name) for f in dataclasses.fields(base)} | changes)


@dataclass(frozen=True)
class Profile:
    """A day that repeats, from midnight in equal steps: 24 values are hours."""

    profile_w: tuple[float, ...]
    scale: float = 1.0

    def __post_init__(self) -> None:
        checks.not_negative(self, "scale")
        if len(self.profile_w) not in (1, 24, 48, 96, 144, 288, 1440):
            steps = "1 value, 24 hours, or 48, 96, 144, 288 or 1440 shorter steps"
            raise InputError(f"profile_w has {len(self.profile_w)} values; a day has {steps}", key="profile_w")
        for n, watts in enumerate(self.profile_w):
            if not 0 <= watts <= checks.LARGEST:
                raise InputError(f"a load is from 0 to {checks.LARGEST:g} W, not {watts:g}", key=f"profile_w[{n}]")


@dataclass(frozen=True)
class Measured:
    """Power files for the sources whose model is "measured"."""

    pv: PowerOptions | None = None
    wind: PowerOptions | None = None


@dataclass(frozen=True)
class FromWeather:
    """The tightest envelope round the project's weather and load, with a budget for each run of `budget_days`."""

    from_weather: Literal[True]
    budget_days: tuple[int, ...] = BUDGET_DAYS

    def __post_init__(self) -> None:
        for days in self.budget_days:
            try:
                Budget(days, 0)
            except InputError as error:
                raise InputError(f"budget_days: {error.cause}", key="budget_days") from None


@dataclass(frozen=True)
class SizingTable:
    """`settings` lists, for some of the controller's, the values among which the search is to choose."""

    catalog: Literal["published"] | Path | None = None
    rules: Literal["strict", "published"] = "strict"
    economics: Economics | None = None
    bounds: Bounds | None = None
    settings: dict[str, tuple[Any, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class ClockTable:
    """`zone`, such as "Europe/Paris", gives the controller's clock and the tariff their summer time."""

    zone: str


@dataclass(frozen=True)
class BoardTable:
    """`name` is a shipped board, or a pin-map file. `ideal_switches` says that its pins drive no real contacts."""

    name: str
    ideal_switches: bool = False


@dataclass(frozen=True)
class Project:
    """A whole project file. A stage applies where the tables that it needs are there."""

    controller: ControllerTable
    name: str | None = None
    description: str = ""
    weather: WeatherOptions | None = None
    load: Profile | PowerOptions | None = None
    measured: Measured | None = None
    outages: OutageOptions | None = None
    plant: PlantTable | None = None
    wiring: Wiring = field(default_factory=Wiring)
    limits: Limits = field(default_factory=Limits)
    envelope: Envelope | FromWeather | None = None
    goals: Goals | None = None
    needs: Needs | None = None
    sizing: SizingTable | None = None
    board: BoardTable | None = None
    clock: ClockTable | None = None
    events: tuple[Event, ...] = ()
    tariff: Tariff | None = None
    economics: Terms | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not re.fullmatch(r"\w[\w .-]{0,99}", self.name):
            cause = "name becomes a folder's name, so use up to 100 letters, digits, spaces, dots, - and _"
            raise InputError(cause, key="name")
        plant = self.plant
        if self.goals is not None and self.envelope is None:
            raise InputError("goals are proved for the weather of an envelope; add [envelope]", key="goals")
        if self.outages is not None and (plant is None or plant.grid is None):
            raise InputError("outages need a grid; add [plant.grid]", key="outages")
        if self.tariff is not None and (plant is None or plant.grid is None):
            raise InputError("a tariff needs a grid; add [plant.grid]", key="tariff")
        if plant and plant.pv and plant.pv.shade and isinstance(self.envelope, Envelope):
            cause = "stated bounds on the sun would leave the array's shade out; set from_weather = true"
            raise InputError(cause, key="envelope")
        if isinstance(plant, PlantTable) and plant.hydro and self.measured and self.measured.wind:
            raise InputError("this file would not be used, as [plant.hydro] has its own", key="measured.wind")
        for source in ("pv", "wind"):
            part = getattr(plant, source, None)
            if getattr(self.measured, source, None) and (part is None or part.model != "measured"):
                cause = f'this file would not be used; set model = "measured" in [plant.{source}]'
                raise InputError(cause, key=f"measured.{source}")

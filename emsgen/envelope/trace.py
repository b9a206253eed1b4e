"""One weather, hour by hour, and a weather in which a goal is missed."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..loop import Scenario
from ..plant import Outage, Plant, array_power_w, turbine_power_w
from ..plant.pv import Floats

_COLUMNS = {"irradiance_w_m2": "poa", "air_c": "temp_air", "wind_m_s": "wind_speed"}


def source_powers(
    plant: Plant, series: Mapping[str, ArrayLike], wind_height_m: float
) -> tuple[Floats | None, Floats | None]:
    """The power of the array and of the turbines, from series named as in `Envelope`."""
    pv, wind, pv_w, wind_w = plant.pv, plant.wind, None, None
    if pv is not None and pv.model == "measured":
        pv_w = np.asarray(series["pv_w"], float) * pv.count * pv.drawn
    elif pv is not None:
        pv_w = array_power_w(pv, series["irradiance_w_m2"], series["air_c"])
    if wind is not None and wind.model == "measured":
        wind_w = np.asarray(series["wind_w"], float) * wind.count
    elif wind is not None:
        wind_w = turbine_power_w(wind, series["wind_m_s"], wind_height_m)
    return pv_w, wind_w


@dataclass(frozen=True, eq=False)
class Counterexample:
    """Weather inside the envelope in which `goal` is missed in `hour`, counted from 0. To replay it on anything:

        run = simulate(machine, found.plant(plant), found.scenario(plant), wiring, goals.limits())
        assert goals.first_failure(run) == (found.hour, found.goal)

    `series` has the hourly values of every quantity of the envelope, under the same names.
    """

    hour: int
    goal: str
    series: dict[str, Floats]
    wind_height_m: float = 10.0
    outage: Outage | None = None  # a weather file has no column for this
    start_s: int = 0  # on the clock, in seconds since 1970
    sample_period_s: float | None = None  # give it to `simulate`, if it is set
    start_tries: int | None = None  # the engine fires only on this crank of each start

    @property
    def hours(self) -> int:
        return len(self.series["load_w"])

    def plant(self, plant: Plant) -> Plant:
        """The plant with this trace's outage, if any, beside its scheduled ones, and with its engine."""
        if plant.generator and self.start_tries:
            plant = dataclasses.replace(
                plant, generator=dataclasses.replace(plant.generator, start_tries=self.start_tries)
            )
        if plant.grid is None or self.outage is None:
            return plant
        outages = (*plant.grid.outages, self.outage)
        return dataclasses.replace(plant, grid=dataclasses.replace(plant.grid, outages=outages))

    def scenario(self, plant: Plant) -> Scenario:
        return Scenario(
            self.series["load_w"], *source_powers(plant, self.series, self.wind_height_m), start_s=self.start_s
        )

    def columns(self) -> dict[str, Floats]:
        """`series`, named as in a weather file."""
        return {_COLUMNS.get(key, key): values for key, values in self.series.items()}

    def to_csv(self) -> str:
        """A plain weather file that carries the load too, and irradiance in the plane of the array."""
        from ..data import weather_csv

        note = f"weather inside the envelope in which {self.goal} fails in hour {self.hour}"
        if self.outage:
            note += f", if the grid is away for {self.outage.hours:g} h from hour {self.outage.start_h:g}"
        height_m = self.wind_height_m if "wind_m_s" in self.series else None
        start = {"start": str(np.datetime64(self.start_s, "s"))} if self.start_s else {}
        return weather_csv(comment=note, **start, wind_height_m=height_m, **self.columns())  # type: ignore[arg-type]

"""From a project's weather, load and outages to the powers that the plant meets."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import data
from .. import plant as models
from ..base.errors import InputError, did_you_mean
from ..base.progress import task
from ..data import OutageOptions, PowerOptions, WeatherOptions
from ..data.flow import read_flow
from ..data.formats import locate
from ..data.outages import Downtime
from ..data.stamps import DAY, HOUR, YEAR_START_S
from ..envelope import Envelope
from ..envelope.goals import MAX_HOURS
from ..envelope.trace import source_powers
from ..loop import Event, Scenario
from ..loop.clock import LocalClock
from ..money import Biller, Tariff
from ..plant import Outage, Plant, PvArray
from .light import light_on
from .localtime import biller_of, clock_of, shifts_in_a_year_s
from .memo import file_key, remembered
from .schema import HydroTable, Measured, Profile
from .target import Target

LEAN_HOURS = 168
_WEATHER_KEYS, _LOAD_KEYS = ({f.name for f in dataclasses.fields(c)} - {"file"} for c in (WeatherOptions, PowerOptions))


@dataclass(frozen=True)
class Sources:
    """Where a simulation's series come from. Columns of the weather file stand in for what is None."""

    weather: WeatherOptions | None
    load: Profile | PowerOptions | None
    measured: Measured = field(default_factory=Measured)
    outages: OutageOptions | None = None
    site: WeatherOptions | None = None  # the project's own weather, for a file that does not say where it is from
    weather_has_the_say: bool = False  # a load in the weather file overrules the project's
    hours: float | None = None
    envelope: Envelope | None = None  # its least power and highest load stand in for weather or load that is None
    lean_hours: int = LEAN_HOURS  # the least length of such a run
    whole: bool = False  # this is the project's own weather, uncut, so each of its outages must fall within it
    tilt_stated: bool = False
    zone: str | None = None
    events: tuple[Event, ...] = ()
    tariff: Tariff | None = None
    hydro: HydroTable | None = None


@dataclass(frozen=True)
class Inputs:
    """`plant` is the project's with the outages added. `how` says, by topic, how each series was read.

    `record` has the keyword arguments of `derive_envelope` for the same weather and load.
    """

    plant: Plant
    scenario: Scenario
    start: str
    how: dict[str, str]
    warnings: tuple[str, ...] = ()
    record: dict[str, Any] = field(default_factory=dict)
    biller: Biller | None = None
    seasons_s: tuple[float, ...] = ()  # how far ahead the clock is, at any time of the year


def sources_of(
    target: Target,
    weather: str | os.PathLike[str] | None = None,
    load: str | os.PathLike[str] | None = None,
    options: Mapping[str, Any] | None = None,
    hours: float | None = None,
) -> Sources:
    """The project's sources, with other files in their place and reader options applied.

    An option that both readers know goes to the files given here, or else to the project's weather; `weather_` or
    `load_` before its name settles which. `start` and `end` choose from the weather unless they say `load_`.
    """
    project = target.project
    assert project is not None
    if hours is not None and not 0 < hours < math.inf:
        raise InputError(f"--hours must be above 0, not {hours:g}")
    for_weather: dict[str, Any] = {}
    for_load: dict[str, Any] = {}
    # Those with a prefix come last, and so overrule the others.
    for name, value in sorted((options or {}).items(), key=lambda item: item[0].startswith(("weather_", "load_"))):
        if value is None:
            continue
        value = tuple(value) if isinstance(value, list) else value
        prefix, _, rest = name.partition("_")
        if prefix == "weather" and rest in _WEATHER_KEYS:
            for_weather[rest] = value
        elif prefix == "load" and rest in _LOAD_KEYS:
            for_load[rest] = value
        elif name in _WEATHER_KEYS & _LOAD_KEYS:
            only_weather = name in ("start", "end")
            if weather or not load or only_weather:
                for_weather[name] = value
            if load and not only_weather:
                for_load[name] = value
        elif name in _WEATHER_KEYS | _LOAD_KEYS:
            (for_weather if name in _WEATHER_KEYS else for_load)[name] = value
        else:
            raise InputError(f"there is no option '{name}'; {did_you_mean(name, sorted(_WEATHER_KEYS | _LOAD_KEYS))}")
    return Sources(
        _with(WeatherOptions(Path(weather)) if weather else project.weather, for_weather, "weather"),
        _with(PowerOptions(Path(load)) if load else project.load, for_load, "load"),
        project.measured or Measured(),
        project.outages,
        project.weather,
        weather_has_the_say=bool(weather and not load),
        hours=hours,
        envelope=project.envelope if isinstance(project.envelope, Envelope) else None,
        lean_hours=(project.goals and project.goals.hours) or LEAN_HOURS,
        whole=not (weather or hours or for_weather),
        tilt_stated=bool(target.file and target.file.has("plant", "pv", "tilt_deg")),
        zone=project.clock.zone if project.clock else _named_zone(project.weather),
        events=project.events,
        tariff=project.tariff,
        hydro=project.plant.hydro if project.plant else None,
    )


def _named_zone(options: WeatherOptions | None) -> str | None:
    return options.zone if options and isinstance(options.zone, str) and "/" in options.zone else None


def lacks_weather(target: Target, sources: Sources) -> bool:
    """Nothing says what the sun or the wind does, or what the load is."""
    plant = target.plant
    assert plant is not None
    turbine_driven = sources.measured.wind or sources.hydro
    undriven = (plant.pv and not sources.measured.pv) or (plant.wind and not turbine_driven) or not sources.load
    return bool(undriven) and sources.weather is None and sources.envelope is None


def _with(table: Any, changes: dict[str, Any], kind: str) -> Any:
    for name in changes:
        if not hasattr(table, name):
            raise InputError(f"--{name.replace('_', '-')} says how to read a {kind} file; give one with --{kind}")
    return replace(table, **changes) if changes else table


def read_inputs(target: Target, sources: Sources) -> Inputs:
    if sources.weather:
        _exists(target, sources.weather, "weather")
    if sources.tariff:
        _exists(target, sources.tariff, "tariff")
    if sources.hydro:
        _exists(target, sources.hydro, "plant.hydro")
    tables = (
        sources.weather,
        sources.load,
        sources.measured.pv,
        sources.measured.wind,
        sources.outages,
        sources.tariff,
        sources.hydro,
    )
    files = [locate(file) for table in tables if (file := getattr(table, "file", None))]
    key = (repr(sources), repr(target.plant), *map(file_key, files))
    with task("Reading weather and load"):
        return remembered("inputs", key, lambda: _Reader(target, sources).read(), keep=lambda _: True)


def _read_weather(options: WeatherOptions, site: WeatherOptions | None = None) -> data.Weather:
    weather = data.read_weather(options)
    if weather.latitude is None and site is not None and site.latitude is not None:
        return data.read_weather(options, latitude=site.latitude, longitude=site.longitude)
    return weather


def _takes_the_files_plane(array: PvArray, weather: data.Weather, tilt_stated: bool, warnings: list[str]) -> bool:
    """Irradiance in some plane stands for the array's only where that overrules nothing that the project says."""
    if weather.poa is None or not (tilt_stated or array.tilt_deg):
        return weather.poa is not None
    if weather.plane_deg is None:
        matches, plane = None, "a plane that it does not state"
    else:
        tilt_deg, azimuth_deg = weather.plane_deg
        turned_deg = 0 if azimuth_deg is None else azimuth_deg - array.facing_deg(weather.latitude or 0)
        matches = abs(tilt_deg - array.tilt_deg) <= 1 and (tilt_deg < 1 or math.cos(math.radians(turned_deg)) > 0.996)
        plane = f"a plane with a tilt of {tilt_deg:g}°" + (
            f" and an azimuth of {azimuth_deg or 0:g}°" if azimuth_deg is not None else ""
        )
    if not matches and weather.ghi is not None and (weather.latitude is not None or not array.tilt_deg):
        return False
    said = f"this file has irradiance only in {plane}, but the array has tilt_deg = {array.tilt_deg:g}"
    if matches is False:
        said += f" and faces {array.facing_deg(weather.latitude or 0):g}°"
        raise InputError(f"{said}; download it for the array's plane, or remove tilt_deg", weather.reading.file)
    if matches is None and not weather.written_by_emsgen:
        warnings.append(f"{Path(weather.reading.file).name}: {said}; the two are taken to be the same")
    return True


def _plane_w_m2(array: PvArray, weather: data.Weather) -> Any:
    ghi = weather.require("ghi")
    if array.tilt_deg == 0:
        return np.maximum(ghi, 0)
    dni, dhi = weather.require("dni"), weather.require("dhi")
    if weather.latitude is None or weather.longitude is None:
        cause = (
            "the site is not stated, and tilted panels need it; give --latitude and --longitude, or both in [weather]"
        )
        raise InputError(cause, weather.reading.file)
    place = (weather.sun_times, weather.step_s, weather.latitude, weather.longitude)
    return models.plane_irradiance_w_m2(array, *place, ghi, dni, dhi)


def _facing_warnings(array: PvArray, latitude: float | None) -> list[str]:
    """A project that is moved across the equator keeps its azimuth, and would lose much of its sun unnoticed."""
    if latitude is None or array.azimuth_deg is None or abs(latitude) < 10 or array.tilt_deg < 10:
        return []
    right_deg = 180 if latitude > 0 else 0
    if math.cos(math.radians(array.azimuth_deg - right_deg)) > -0.5:
        return []
    facing = f"at latitude {latitude:g}, panels with azimuth_deg = {array.azimuth_deg:g} face away from the noon sun"
    return [f"{facing}; {right_deg} faces it"]


def _exists(target: Target, options: Any, table: str) -> None:
    """A missing file that the project names is the project file's mistake."""
    own: Any = target.project
    for part in table.split("."):
        own = getattr(own, part, None)
    if options.file is None or getattr(own, "file", None) != options.file:
        return
    try:
        found = locate(options.file)
    except InputError as error:
        raise target.error(error.cause, table, "file") from None
    if not found.exists():
        raise target.error(f"there is no file {options.file.name} in {options.file.parent}", table, "file")


class _Reader:
    def __init__(self, target: Target, sources: Sources) -> None:
        assert target.plant is not None
        self.target, self.sources, self.plant = target, sources, target.plant
        self.how: dict[str, str] = {}
        self.warnings: list[str] = []

    def read(self) -> Inputs:
        sources = self.sources
        given = _read_weather(sources.weather, sources.site) if sources.weather else None
        if given is not None:
            self.how["weather"] = f"{Path(given.reading.file).name}: {given.format}, {given.hours:,g} h"
            self.warnings += given.warnings
        powers = {role: power for role in ("load", "pv", "wind") if (power := self._power(role, given)) is not None}
        dated = [power for power in powers.values() if power.calendar != "cycle"]
        weather = self._lean(dated) if given is None else given
        if sources.hours is not None and sources.hours > weather.hours:
            raise InputError(f"--hours is {sources.hours:g}, but this has {weather.hours:,g}", weather.reading.file)
        if sources.hours is not None and sources.hours < weather.hours and given is not None:
            self.how["weather"] += f", of which the first {sources.hours:,g} h are used"
        self.weather = weather = weather.first(math.ceil((sources.hours or weather.hours) / weather.step_h - 1e-9))
        fine = data.common_step(weather, *powers.values())
        steps = len(fine) if sources.hours is None else math.ceil(sources.hours * 3600 / fine.step_s - 1e-9)

        def refined(values: Any) -> Any:
            return np.repeat(values, len(fine) // len(weather))[:steps]

        record: dict[str, Any] = {}
        for role, part in (("load", self.plant), ("pv", self.plant.pv), ("wind", self.plant.wind)):
            if role in powers:
                aligned = data.align(powers[role], fine)
                self.how[role] += f"; {aligned.how}"
                self.warnings += [*powers[role].warnings, *aligned.warnings]
                record[f"{role}_w"] = aligned.values[:steps]
            elif part is not None:
                record |= {name: refined(values) for name, values in self._from_weather(role, part).items()}
        array, light = self.plant.pv, None
        if array and "irradiance_w_m2" in record:
            shade = () if weather.written_by_emsgen else array.shade  # such a file has the shade in its sun
            with self.target.located():
                light = light_on(array, shade, sources.events, record, weather.start_s, fine.step_s)
            record["irradiance_w_m2"] = light.usable_w_m2
        with self.target.located("plant", "pv"):
            in_run = record | ({"irradiance_w_m2": light.with_faults_w_m2} if light else {})
            pv_w, wind_w = source_powers(self.plant, in_run, weather.wind_height_m)
        span_s, clock, biller = steps * fine.step_s, self._clock(), None
        timing = (fine.step_s, weather.start_s, self._events(), clock.shifts)
        scenario = Scenario(record["load_w"], pv_w, wind_w, None, *timing, *(light[:2] if light else ()))
        if sources.tariff:
            with self.target.located("tariff"):
                biller = biller_of(sources.tariff, clock, span_s, weather)
            self.how["tariff"] = biller.rates.how
            self.warnings += biller.rates.warnings
        record |= {"step_s": fine.step_s, "start_s": weather.start_s, "wind_height_m": weather.wind_height_m}
        start = str(np.datetime64(weather.start_s, "s")).replace("T", " ") if sources.weather or dated else ""
        seasons_s = shifts_in_a_year_s(sources.zone, weather) if clock.shifts else ()
        return Inputs(self._with_outages(), scenario, start, self.how, tuple(self.warnings), record, biller, seasons_s)

    def _clock(self) -> LocalClock:
        """A weather file from elsewhere, given in place of the project's, brings its own clock."""
        zone, project = self.sources.zone, self.target.project
        try:
            clock = clock_of(zone, self.weather)
        except InputError as error:
            if self.sources.weather is self.sources.site or "is not a time zone" in error.cause:
                raise self.target.error(
                    error.cause, "clock" if project and project.clock else "weather", "zone"
                ) from None
            self.warnings.append(f"{error.cause}, so the clock keeps the weather's time")
            return clock_of(None, self.weather)
        if zone:
            self.how["clock"] = f"the time in {zone}"
        return clock

    def _events(self) -> tuple[Event, ...]:
        for n, event in enumerate(self.sources.events):
            if event.start_h >= self.weather.hours:
                late = f"the event in hour {event.start_h:g} comes after the weather ends"
                if self.sources.whole:
                    raise self.target.error(f"{late}; move it, or remove it", f"events[{n}].start_h")
                self.warnings.append(late)
        if events := self.sources.events:
            self.how["events"] = ", ".join(f"{e.kind.replace('_', ' ')} in hour {e.start_h:g}" for e in events[:8])
            self.how["events"] += f", and {len(events) - 8:,} more" * (len(events) > 8)
        return events

    def _lean(self, dated: list[data.Power]) -> data.Weather:
        """Without a weather file, a run lasts as long as the goals, the power files and the outages do."""
        from ..envelope import lean_weather

        sources, grid = self.sources, self.plant.grid
        start_s = dated[0].start_s // HOUR * HOUR if dated else YEAR_START_S
        ends_h = [sources.lean_hours, *(power.hours for power in dated)]
        ends_h += [event.start_h + (event.hours or 0) + 24 for event in sources.events]
        ends_h += [outage.start_h + outage.hours + 24 for outage in (grid.outages if grid else ())]
        reading = data.Reading(str(self.target.file and self.target.file.file), "envelope", "")
        offset_s = dated[0].utc_offset_s if dated else None
        bare = data.Weather(start_s, HOUR, 365 * DAY // HOUR, offset_s, reading, written_by_emsgen=True)
        if sources.outages:
            ends_h.append(self._downtime(sources.outages, bare).once.max(initial=0) / HOUR + 24)
        hours = math.ceil(sources.hours or max(ends_h))
        if hours > MAX_HOURS:
            raise InputError(f"without a weather file a run may last at most {MAX_HOURS:,} h, not {hours:,}")
        if sources.envelope is None:
            return replace(bare, steps=hours)
        what = "least power" + (" and highest load" if sources.load is None else "")
        self.how["weather"] = f"the envelope's {what}, for {hours:,} h; the project has no weather file"
        lean = lean_weather(self.plant, sources.envelope, hours, start_s)
        return replace(bare, steps=hours, wind_height_m=lean.wind_height_m, **lean.columns())  # type: ignore[arg-type]

    def _power(self, role: str, weather: data.Weather | None) -> data.Power | None:
        sources = self.sources
        table = sources.load if role == "load" else getattr(sources.measured, role)
        in_weather = getattr(weather, f"{role}_w", None) is not None
        if role == "load" and table is None and weather is not None and not in_weather and sources.envelope:
            self.how[role] = "the envelope's highest"
            return data.daily_profile([high for _, high in sources.envelope.by_hour("load_w")])
        if role == "wind" and (river := sources.hydro) and not (sources.weather_has_the_say and in_weather):
            self.how[role] = f"the river's turbine, with the flow of {river.file.name}"
            flow = read_flow(river)
            return replace(flow, power_w=river.power_w(flow.power_w))
        if table is None or (sources.weather_has_the_say and in_weather):
            return None
        if isinstance(table, Profile):
            self.how[role] = "the project's profile"
            return data.daily_profile([watts * table.scale for watts in table.profile_w])
        _exists(self.target, table, "load" if role == "load" else f"measured.{role}")
        self.how[role] = table.file.name
        return data.read_power(table, role=role)  # type: ignore[arg-type]

    def _from_weather(self, role: str, part: Any) -> dict[str, Any]:
        """What drives one part of the plant, named as in an envelope."""
        weather = self.weather
        if role == "load" or part.model == "measured":
            column = getattr(weather, f"{role}_w")
            if column is None and role == "load":
                raise self.target.error("a simulation needs a load; add [load] with profile_w or file, or give --load")
            if column is None:
                raise self.target.error(f"a measured source needs [measured.{role}] with a file", f"plant.{role}.model")
            if self.sources.weather:
                self.how[role] = f"the weather file's column {role}_w"
            return {f"{role}_w": column}
        if role == "pv":
            own = _takes_the_files_plane(part, weather, self.sources.tilt_stated, self.warnings)
            self.warnings += _facing_warnings(part, None if own else weather.latitude)
            plane_w_m2 = weather.poa if own else _plane_w_m2(part, weather)
            return {"irradiance_w_m2": plane_w_m2, "air_c": weather.require("temp_air")}
        return {"wind_m_s": weather.require("wind_speed")}

    def _downtime(self, options: OutageOptions, weather: data.Weather) -> Downtime:
        _exists(self.target, options, "outages")
        with self.target.located("outages"):
            return data.downtime(options, weather)

    def _with_outages(self) -> Plant:
        """The loop takes outages as spans, so that one may begin within a step."""
        options, grid = self.sources.outages, self.plant.grid
        if grid is None:
            return self.plant
        found = self._downtime(options or OutageOptions(), self.weather)
        missed = [(f"outages.{key}", text) for key, text in found.missed]
        missed += [
            (f"plant.grid.outages[{n}]", f"the outage in hour {outage.start_h:g} comes after the weather ends")
            for n, outage in enumerate(grid.outages)
            if outage.start_h >= self.weather.hours
        ]
        if missed and self.sources.whole:
            raise self.target.error(f"{missed[0][1]}; move it, or remove it", missed[0][0])
        self.warnings += [*(text for _, text in missed), *found.warnings]
        if options:
            self.how["outages"] = found.how
        spans = [Outage(start_s / HOUR, (end_s - start_s) / HOUR) for start_s, end_s in found.once.T.tolist()]
        spans += [Outage(*(seconds / HOUR for seconds in times_s)) for times_s in found.recurring]
        return replace(self.plant, grid=replace(grid, outages=(*grid.outages, *spans)))

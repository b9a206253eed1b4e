"""The numbers behind each plot. templates/plots.js draws them."""

from __future__ import annotations

import base64
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .wording import QUANTITIES

if TYPE_CHECKING:
    from ..envelope import Envelope, WeatherResult
    from ..loop import LoopResult
    from ..money import LifeCycle
    from ..money.search import Ownership
    from ..project import MpptResult, SimResult

Json = dict[str, Any]

# Both keep the largest report, with all its plots, under 8 MB.
MOST_STEPS = 36_000  # a year of quarter hours; longer runs are thinned
MOST_EVENTS = 40_000

# Okabe and Ito's colours, for colour-blind readers. Lines that share a panel also differ in dash or weight.
_BLACK, _ORANGE, _GREEN, _BLUE, _RED, _PURPLE = "#1c2733", "#e69f00", "#009e73", "#0072b2", "#d55e00", "#cc79a7"
_METHODS = (_GREEN, _BLUE, _RED)


def run_figure(sim: SimResult) -> Json | None:
    """Power, SOC and state through a simulation."""
    if (loop := sim.loop) is None:
        return None
    power = {name.removesuffix("_w"): values for name, values in loop.trace.columns.items()}
    steps = len(power["hour"])
    by = -(-steps // MOST_STEPS)
    supply = [
        ("PV available", power["pv"], _ORANGE, "area"),
        ("wind available", power["wind"], _BLUE, "solid"),
        ("load", power["load"], _BLACK, "dot"),
    ]
    balance = [
        ("battery", power["battery_out"] - power["battery_in"], _GREEN, "area"),
        ("grid", power["grid_import"] - power["grid_export"], _BLUE, "solid"),
        ("generator", power["generator"], _PURPLE, "dash"),
        ("unserved", power["unserved"], _RED, "dot"),
        ("shed", power["shed"], _ORANGE, "dot"),
    ]
    panels = []
    for title, lines in (("Sources and load", supply), ("Power into the bus (+) and out of it (−)", balance)):
        if series := [_mean(*line, by) for line in lines if np.any(line[1])]:
            panels.append(_panel(title, "W", series))
    if sim.plant.battery:
        soc = np.append(sim.plant.battery.initial_soc_pct, power["soc_pct"])
        limits = {check.name: check.limit for check in loop.checks}
        panels.append(_panel("State of charge", "%", [_level("SOC", soc, by)], _soc_limits(limits)))
    machines = [name.partition(".")[0] for name in loop.trace.outputs[0][1].split(", ")]
    panels += [_states(loop, by, n, name if len(machines) > 1 else "") for n, name in enumerate(machines)]
    return _figure(loop.hours, loop.hours / steps * by, panels, sim.start, sim.first_failure_hour)


def replay_figure(sim: SimResult) -> Json | None:
    """A weather that a proof made up has no dates, and may go on for days after the failure that it is about."""
    figure, hour = run_figure(sim), sim.first_failure_hour
    return figure and figure | {"start": "", "shown_h": None if hour is None else (hour // 24 + 2) * 24}


def cash_figure(life: LifeCycle) -> Json:
    """What is paid in each year, undiscounted."""
    colours = (_BLUE, _PURPLE, _GREEN, _BLACK, _RED, _ORANGE)
    bars = [
        {"type": "bar", "name": name, "y": np.round(amounts, 2).tolist(), "marker": {"color": colour}}
        for (name, amounts), colour in zip(life.by_year.items(), colours, strict=True)
        if any(amounts)
    ]
    return {"title": "Cash flow", "chart": bars, "x": "year", "y": "paid, at today's prices"}


def designs_figure(found: Ownership) -> Json:
    """For each size of battery, the least cost at each size of array, among the designs that keep to the limits."""
    least: dict[float, dict[float, float]] = {}
    for each in reversed(found.fit):
        least.setdefault(round(each.design.battery_wh / 1000, 1), {})[round(each.design.array_w / 1000, 2)] = round(
            each.cost
        )
    colours = itertools.cycle((_BLUE, _ORANGE, _GREEN, _PURPLE, _RED, _BLACK))
    lines: list[Json] = [
        {"name": f"{kwh:g} kWh", "x": sorted(by_kw), "y": [by_kw[kw] for kw in sorted(by_kw)], "mode": "lines+markers"}
        | {"line": {"color": colour, "width": 1.5, "dash": "dot" if n >= 6 else "solid"}, "marker": {"size": 5}}
        for n, ((kwh, by_kw), colour) in enumerate(zip(sorted(least.items()), colours, strict=False))
    ]
    if best := found.best:
        star = {"symbol": "star", "size": 15, "color": _BLACK}
        lines.append(
            {
                "name": "chosen",
                "x": [best.design.array_w / 1000],
                "y": [round(best.cost)],
                "mode": "markers",
                "marker": star,
            }
        )
    return {"title": "Cost against array and battery size", "chart": lines, "x": "array, kW", "y": "cost of owning"}


def curve_figure(result: MpptResult) -> Json:
    """Power against voltage, with the points that the chosen method visits, and where each method ends."""
    curve, path = result.curve, result.methods[result.tracker.method].run
    visited = sorted({(round(volts, 1), round(watts, 1)) for volts, watts in zip(path.volts, path.watts, strict=True)})
    lines: list[Json] = [
        _line("the array", curve.volts[::3], curve.watts[::3], _BLACK),
        {"name": f"the path of {result.tracker.method}", "mode": "markers", "marker": {"size": 5, "color": _ORANGE}}
        | dict(zip("xy", zip(*visited, strict=True), strict=True)),
    ]
    for (name, tried), colour, symbol in zip(
        result.methods.items(), _METHODS, ("star", "circle-open", "x-open"), strict=True
    ):
        end = {"x": [round(tried.run.volts[-1], 2)], "y": [round(tried.run.watts[-1], 1)], "mode": "markers"}
        lines.append(end | {"name": f"{name} ends here", "marker": {"size": 15, "color": colour, "symbol": symbol}})
    return {"title": "The P-V curve", "chart": lines, "x": "array, V", "y": "power, W"}


def tracking_figure(result: MpptResult) -> Json:
    lines = [
        _line(name, np.arange(len(tried.run.watts))[::2] / result.tracker.sample_hz, tried.run.watts[::2], colour, dash)
        for (name, tried), colour, dash in zip(result.methods.items(), _METHODS, ("solid", "dash", "dot"), strict=True)
    ]
    return {"title": "From start-up, with a second sweep", "chart": lines, "x": "seconds", "y": "power, W"}


def _line(name: str, x: Any, y: Any, colour: str, dash: str = "solid") -> Json:
    points = {"x": np.round(x, 3).tolist(), "y": np.round(y, 1).tolist()}
    return points | {"name": name, "mode": "lines", "line": {"color": colour, "width": 1.5, "dash": dash}}


def band_figure(proof: WeatherResult) -> Json | None:
    """Every SOC that any weather of the envelope can bring."""
    if not (rows := proof.soc_band):
        return None
    by = -(-len(rows) // (MOST_STEPS // 4))
    band = _band("proved band", [row.min for row in rows], [row.max for row in rows], _GREEN, by)
    return _figure(len(rows), by, [_panel("State of charge", "%", [band], _soc_limits(vars(proof.goals)))])


def envelope_figure(envelope: Envelope) -> Json:
    panels = []
    for key, (title, unit) in QUANTITIES.items():
        if getattr(envelope, key) is not None:
            low, high = np.array(envelope.by_hour(key)).T
            panels.append(_panel(title, unit, [_band(title, low, high, _BLUE, 1)]) | {"height": 110})
    return _figure(24, 1, panels) | {"fixed": True}


def _figure(hours: float, step_h: float, panels: list[Json], start: str = "", failure: int | None = None) -> Json:
    return {"hours": hours, "step_h": step_h, "start": start, "failure_hour": failure, "panels": panels}


def _panel(title: str, unit: str, series: list[Json], limits: Sequence[float] = ()) -> Json:
    return {"title": title, "unit": unit, "series": series, "limits": limits, "height": 170}


def _soc_limits(limits: Mapping[str, Any]) -> list[float]:
    return [limits[name] for name in ("soc_min_pct", "soc_max_pct") if limits.get(name) is not None]


def _mean(name: str, values: ArrayLike, colour: str, look: str, by: int) -> Json:
    means = _thinned(np.add, values, by) / _thinned(np.add, np.ones_like(values), by)
    return {"name": name, "colour": colour, "look": look, "means": _packed(means)}


def _level(name: str, values: np.ndarray, by: int) -> Json:
    """One value at each edge of a step. Thinned, it becomes a band, so that no extreme is lost."""
    if by == 1:
        return {"name": name, "colour": _GREEN, "look": "solid", "levels": _packed(values)}
    return _band(name, np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:]), _GREEN, by)


def _band(name: str, low: ArrayLike, high: ArrayLike, colour: str, by: int) -> Json:
    bounds = {"lows": _packed(_thinned(np.minimum, low, by)), "highs": _packed(_thinned(np.maximum, high, by))}
    return {"name": name, "colour": colour, "look": "area"} | bounds


def _states(loop: LoopResult, by: int, place: int, machine: str) -> Json:
    """Each change of one machine's state at its exact time or, if there are too many, that at the end of each step."""
    trace, prefix = loop.trace, f"{machine}." if machine else ""
    shown = [state.split(", ")[place] for _, state in trace.outputs]
    names = list(dict.fromkeys([*(name for name in loop.state_hours if name.startswith(prefix)), *shown]))
    numbers = {name: number for number, name in enumerate(names)}
    states = np.array([numbers[state] for state in shown])[trace.event_outputs]
    changed = np.diff(states, prepend=-1) != 0
    cycles, states = trace.event_cycles[changed], states[changed]
    title = f"State of {machine}" if machine else "State"
    if len(cycles) > MOST_EVENTS:
        stride = trace.cycles_per_step * by
        starts = np.arange(0, len(trace.columns["hour"]) * trace.cycles_per_step, stride)
        cycles, states = starts, states[np.searchsorted(cycles, starts + stride) - 1]
        title += " at the end of each step (there are too many changes to show all)"
    seen = np.unique(states) if len(names) > 24 else np.arange(len(names))
    return {
        "title": title,
        "states": [names[number].removeprefix(prefix) for number in seen],
        "times_h": _packed(cycles * trace.cycle_s / 3600, "<f8"),
        "entered": _packed(np.searchsorted(seen, states), "<u2"),
        "height": min(700, 44 + 16 * len(seen)),
    }


def _thinned(operation: np.ufunc, values: ArrayLike, by: int) -> np.ndarray:
    array = np.asarray(values, float)
    return operation.reduceat(array, np.arange(0, len(array), by))


def _packed(values: ArrayLike, kind: str = "<f4") -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()

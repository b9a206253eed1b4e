"""From bounds on the weather to bounds on the powers at the bus."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..loop.physics import at_bus
from ..plant import Plant, PvArray, WindTurbine, panel_of, turbine_power_w
from ..plant.cec import cec_parameters
from ..plant.pv import KELVIN, Floats, cell_temperature_c, explicit_model, fit_datasheet, five_parameter_model
from ..plant.wind import hub_speed_m_s
from .bounds import Envelope, Span

# Every bound moves outward by this share of the terms in it: a million times what floating point can lose.
OUTWARD = 1e-9
_SLAB_W_M2 = 4.0
_SLAB_K = 0.01  # at the ends of a range of air temperature, where the extremes lie; slabs widen towards its middle


class Box(NamedTuple):
    """Bounds on pv, wind, load and standby at the bus, in that order."""

    spans: tuple[Span, ...]
    grid: float
    load_w: float  # the most that is demanded, before the inverter
    minutes: Span = (0, 1439)  # of the day, on the controller's clock


class PanelBounds(NamedTuple):
    """One panel's least and greatest power while the irradiance is between two neighbouring `edges_w_m2`."""

    edges_w_m2: Floats
    low_w: Floats
    high_w: Floats


@functools.lru_cache(maxsize=4096)
def panel_bounds(array: PvArray, irradiance_w_m2: Span, air_c: Span) -> PanelBounds:
    """Power rises with irradiance at a fixed cell temperature T, and power / (T × photocurrent) falls with T.

    So one corner of a small box, times the ratios of T and of the photocurrent across it, bounds the whole box.
    """
    panel, (dim, bright), (cold, hot) = panel_of(array), irradiance_w_m2, air_c
    inner = np.linspace(dim, bright, 2 + int((bright - dim) / _SLAB_W_M2))[1:-1]
    ends = min(0.05, (bright - dim) / 4)
    edges = np.sort([dim, dim + ends, *inner, bright - ends, bright])
    offsets = _SLAB_K * 2.0 ** np.arange(15)
    offsets = offsets[offsets < (hot - cold) / 2]
    airs = np.array([cold, *(cold + offsets), *(hot - offsets[::-1]), hot])
    cell_c = cell_temperature_c(edges[:, None], airs, array.noct_c or panel.noct_c)
    cool_c, warm_c = cell_c[:-1, :-1], cell_c[1:, 1:]
    if array.model == "explicit":
        model = functools.partial(explicit_model, panel)
    else:
        circuit = cec_parameters(array.cec_name) if array.cec_name else fit_datasheet(panel)
        model = functools.partial(five_parameter_model, circuit)
    currents = [1 + panel.isc_pct_per_k / 100 * (cell - 25) for cell in (cool_c, warm_c)]
    ratio = (warm_c + KELVIN) / (cool_c + KELVIN) * np.maximum(*currents) / np.minimum(*currents) * (1 + OUTWARD)
    low_w = model(edges[:-1, None], warm_c).power_w / ratio
    high_w = model(edges[1:, None], cool_c).power_w * ratio
    return PanelBounds(edges, low_w.min(axis=1), high_w.max(axis=1))


def array_bounds(array: PvArray, envelope: Envelope, hour: int) -> PanelBounds:
    one = dataclasses.replace(array, series=1, parallel=1, derate=1.0, tracker_efficiency=1.0, shade=())
    edges, low_w, high_w = panel_bounds(one, envelope.by_hour("irradiance_w_m2")[hour], envelope.by_hour("air_c")[hour])
    return PanelBounds(edges, low_w * (array.count * array.drawn), high_w * (array.count * array.drawn))


def turbine_speeds(turbine: WindTurbine, speed_m_s: Span, height_m: float) -> Floats:
    """The ends of a range of speeds and both sides of each corner of the power curve: the curve is straight between."""
    corners = np.array([*turbine.curve_m_s, turbine.cut_out_m_s]) / hub_speed_m_s(turbine, 1.0, height_m)
    near = np.outer(corners, [1 - 1e-14, 1, 1 + 1e-14]).ravel()
    return np.unique(np.clip([*speed_m_s, *near], *speed_m_s))


def _turbine_spans(turbine: WindTurbine | None, envelope: Envelope, hour: int) -> list[Span]:
    """While it makes power, and while it draws some."""
    if turbine is None:
        return [(0.0, 0.0)]
    if turbine.model == "measured":
        low, high = (watts * turbine.count for watts in envelope.by_hour("wind_w")[hour])
    else:
        speeds = turbine_speeds(turbine, envelope.by_hour("wind_m_s")[hour], envelope.wind_height_m)
        powers_w = turbine_power_w(turbine, speeds, envelope.wind_height_m)
        low, high = float(powers_w.min()), float(powers_w.max())
        if low < 0 < high:  # where the curve crosses 0 the turbine stands by
            low = min(low, -(turbine.standby_w or -turbine.curve_w[0]) * turbine.count)
    return [(low, 0.0), (0.0, high)] if low < 0 < high else [(low, high)]


def boxes(plant: Plant, envelope: Envelope, hour: int, grid: float) -> Iterator[Box]:
    """Boxes that hold every power that this hour of the day can bring."""
    pv_w, load_w = (0.0, 0.0), envelope.by_hour("load_w")[hour]
    if plant.pv is not None and plant.pv.model == "measured":
        least, most = envelope.by_hour("pv_w")[hour]
        pv_w = least * plant.pv.count * plant.pv.drawn, most * plant.pv.count * plant.pv.drawn
    elif plant.pv is not None:
        bounds = array_bounds(plant.pv, envelope, hour)
        pv_w = float(bounds.low_w.min()), float(bounds.high_w.max())
    if not all(map(math.isfinite, pv_w)):
        raise ArithmeticError(f"the PV model gives no finite power in hour {hour}")
    for wind_w in _turbine_spans(plant.wind, envelope, hour):
        *powers, present = at_bus(plant, np.array(pv_w), np.array(wind_w), np.array(load_w), grid)
        spans = tuple((float(ends.min()) * (1 - OUTWARD), float(ends.max()) * (1 + OUTWARD)) for ends in powers)
        yield Box(spans, float(present), load_w[1])

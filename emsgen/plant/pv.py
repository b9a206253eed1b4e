"""PV arrays at their maximum power point. Irradiance is in the panel's plane; see `sun` for getting it there."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.errors import InputError
from .cec import FiveParameters, cec_parameters, panel_of
from .parameters import Panel, PvArray

Floats = NDArray[np.float64]

VOLTS_PER_KELVIN = 1.3806503e-23 / 1.60217646e-19  # k/q
KELVIN = 273.15
DARK_W_M2 = 1e-3  # below this the diode equations lose their precision, and the power is microwatts
_MOST_ISC_STEPS = 10


class PowerPoint(NamedTuple):
    """One panel's maximum power point."""

    vmp_v: Floats
    imp_a: Floats

    @property
    def power_w(self) -> Floats:
        return self.vmp_v * self.imp_a


def array_power_w(array: PvArray, irradiance_w_m2: ArrayLike, air_c: ArrayLike) -> Floats:
    """The DC power of a whole array, before the charge controller."""
    return peak_of(array, irradiance_w_m2, air_c).power_w * (array.count * array.drawn)


def peak_of(array: PvArray, irradiance_w_m2: ArrayLike, air_c: ArrayLike) -> PowerPoint:
    if array.model == "measured":
        raise InputError("this PV array is measured: give its power, not the weather", key="model")
    panel = panel_of(array)
    cell_c = cell_temperature_c(irradiance_w_m2, air_c, array.noct_c or panel.noct_c)
    if array.model == "explicit":
        return explicit_model(panel, irradiance_w_m2, cell_c)
    circuit = cec_parameters(array.cec_name) if array.cec_name else fit_datasheet(panel)
    return five_parameter_model(circuit, irradiance_w_m2, cell_c)


def cell_temperature_c(irradiance_w_m2: ArrayLike, air_c: ArrayLike, noct_c: float) -> Floats:
    """Ross's model: the cell is warmer than the air in proportion to the irradiance."""
    return np.asarray(air_c, float) + (noct_c - 20) / 800 * np.maximum(np.asarray(irradiance_w_m2, float), 0)


def ideality(panel: Panel) -> float:
    """The diode factor that puts the datasheet's maximum power point on the curve of a diode without resistances."""
    thermal_v = panel.cells * VOLTS_PER_KELVIN * (25 + KELVIN)
    return (panel.vmp_v - panel.voc_v) / (thermal_v * math.log(1 - panel.imp_a / panel.isc_a))


def explicit_model(panel: Panel, irradiance_w_m2: ArrayLike, cell_c: ArrayLike) -> PowerPoint:
    """The one-diode model without resistances, in closed form, as Trindade and Cordeiro use it.

    At a fixed cell temperature, voltage and current both rise with the irradiance.
    """
    irradiance, cell = np.broadcast_arrays(np.asarray(irradiance_w_m2, float), np.asarray(cell_c, float))
    thermal_v = ideality(panel) * panel.cells * VOLTS_PER_KELVIN * (cell + KELVIN)
    full_sun_a = panel.isc_a + panel.isc_a_per_k * (cell - 25)
    full_sun_v = panel.voc_v + panel.voc_v_per_k * (cell - 25)
    dark = (irradiance < DARK_W_M2) | (full_sun_a <= 0) | (full_sun_v <= 0)  # false for NaN, which must stay NaN
    with np.errstate(all="ignore"):
        sun = irradiance / 1000
        # In units of the thermal voltage, and through logarithms: the saturation current itself can underflow.
        full = full_sun_v / thermal_v
        log_ratio = np.log(sun) + full + np.log(-np.expm1(-full))  # ln(photocurrent / saturation current)
        voc = np.logaddexp(0, log_ratio)
        vmp_v = thermal_v * (log_ratio - np.log(voc))
        imp_a = sun * full_sun_a * (1 + np.exp(-log_ratio) - 1 / voc)
    return PowerPoint(*(np.where(dark, 0.0, np.maximum(value, 0)) for value in (vmp_v, imp_a)))


def five_parameter_model(circuit: FiveParameters, irradiance_w_m2: ArrayLike, cell_c: ArrayLike) -> PowerPoint:
    """The CEC form of De Soto's model, solved by pvlib."""
    from pvlib import pvsystem

    irradiance, cell = np.broadcast_arrays(np.asarray(irradiance_w_m2, float), np.asarray(cell_c, float))
    missing = np.isnan(irradiance + cell)  # which must not pass for darkness
    lit = (irradiance >= DARK_W_M2) & ~missing
    point = PowerPoint(np.where(missing, np.nan, 0.0), np.where(missing, np.nan, 0.0))
    if lit.any():
        with np.errstate(all="ignore"):
            there = pvsystem.calcparams_cec(irradiance[lit], cell[lit], *circuit)
            solved = pvsystem.max_power_point(*there, method="newton")
        point.vmp_v[lit], point.imp_a[lit] = np.maximum(solved["v_mp"], 0), np.maximum(solved["i_mp"], 0)
    return point


@functools.lru_cache(maxsize=256)
def fit_datasheet(panel: Panel) -> FiveParameters:
    """De Soto's circuit for a datasheet. It is accepted only if it gives back the datasheet's power within 1 %.

    Where Imp is very near to Isc the fit needs a negative shunt resistance. Isc, which has little say in the maximum
    power, is then raised by 1 % at a time, as in many entries of the CEC list.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for steps in range(_MOST_ISC_STEPS + 1):
            circuit = _de_soto(panel, panel.isc_a * 1.01**steps)
            if all(value > 0 for value in circuit[1:6]):
                power_w = five_parameter_model(circuit, [1000], [25]).power_w[0]
                if abs(power_w / panel.pmp_w - 1) <= 0.01:
                    return circuit
    cause = 'no five-parameter circuit fits this datasheet; check its figures, or set model = "explicit"'
    raise InputError(cause, key="panel")


def _de_soto(panel: Panel, isc_a: float) -> FiveParameters:
    """Started from Batzelis's closed-form estimate, which also stands in where the fit does not converge."""
    from pvlib.ivtools import sdm

    sheet = (panel.vmp_v, panel.imp_a, panel.voc_v, isc_a, panel.isc_a_per_k, panel.voc_v_per_k)
    names = {"a_ref": "a_0", "I_L_ref": "IL_0", "I_o_ref": "Io_0", "R_sh_ref": "Rsh_0", "R_s": "Rs_0"}
    fit = sdm.fit_desoto_batzelis(*map(np.float64, sheet))
    with contextlib.suppress(RuntimeError):
        fit = sdm.fit_desoto(*sheet, panel.cells, init_guess={guess: fit[name] for name, guess in names.items()})[0]
    return FiveParameters(panel.isc_a_per_k, *(float(fit[name]) for name in names))

"""An array module by module: strings of pvlib's one-diode modules, each with a bypass diode, and no blocking diodes."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .cec import FiveParameters, cec_parameters, panel_of
from .parameters import PvArray
from .pv import DARK_W_M2, Floats, array_power_w, cell_temperature_c, fit_datasheet
from .shade import OPEN, SHORT, Pattern

BYPASS_V = 0.8
POINTS = 1500
_SUNS_W_M2 = (1, 10, 30, 60, 100, 150, 200, 300, 400, 550, 700, 850, 1000, 1200, 1600)
_AIRS_C = (-50, -10, 25, 60)


class Curve(NamedTuple):
    """Current against voltage, in equal steps from 0 V."""

    volts: Floats
    amps: Floats

    @property
    def watts(self) -> Floats:
        return self.volts * self.amps

    @property
    def peak(self) -> tuple[float, float]:
        """The global one's volts and watts."""
        place = self.watts.argmax()
        return float(self.volts[place]), float(self.watts[place])

    @property
    def peaks(self) -> list[tuple[float, float]]:
        from scipy.signal import find_peaks

        places = find_peaks(self.watts, prominence=1e-4 * self.peak[1])[0]
        return [(float(self.volts[n]), float(self.watts[n])) for n in places]


def curve_of(
    circuit: FiveParameters, pattern: Pattern, sun_w_m2: float, cell_c: float, warming: float = 0, top_v: float = 0
) -> Curve:
    """A module is at `cell_c`, plus `warming` kelvin for each W/m² on it. The curve ends at `top_v`, or at 0 A."""
    from pvlib import pvsystem

    shares = {share for string in pattern for share in string if not isinstance(share, str)}
    # Currents are closer together near each module's own short-circuit current, where its voltage falls steeply.
    suns = {share: max(share * sun_w_m2, DARK_W_M2) for share in shares}
    there = {share: pvsystem.calcparams_cec(sun, cell_c + warming * sun, *circuit) for share, sun in suns.items()}
    most_a = max((float(each[0]) for each in there.values()), default=0.0)
    knees = (float(each[0]) * (1.001 - np.geomspace(1e-4, 0.3, 200)) for each in there.values())
    amps = np.unique(np.concatenate([np.linspace(-len(pattern) * most_a, 1.01 * most_a, POINTS), *knees]))
    with np.errstate(all="ignore"):
        module_v = {share: np.fmax(pvsystem.v_from_i(amps, *each), -BYPASS_V) for share, each in there.items()}
    strings = Counter(tuple(sorted(map(str, string))) for string in pattern if OPEN not in string)
    by_name = {str(share): volts for share, volts in module_v.items()} | {SHORT: 0 * amps}
    string_v = {string: np.sum([by_name[name] for name in string], axis=0) for string in strings}
    open_v = max((float(np.interp(0, amps, volts)) for volts in string_v.values()), default=0.0)
    volts = np.linspace(0, top_v or max(open_v, 1e-3), POINTS)
    total = sum((n * np.interp(volts, string_v[each][::-1], amps[::-1]) for each, n in strings.items()), 0 * volts)
    return Curve(volts, np.maximum(total, 0))


def circuit_of(array: PvArray) -> FiveParameters:
    return cec_parameters(array.cec_name) if array.cec_name else fit_datasheet(panel_of(array))


def shaded(array: PvArray, pattern: Pattern, sun_w_m2: ArrayLike, air_c: ArrayLike) -> tuple[Floats, Floats]:
    """At the global peak, the share that is left of the power in even light, and the voltage. Both are interpolated."""
    from scipy.interpolate import RegularGridInterpolator

    circuit, even = circuit_of(array), ((1.0,) * array.series,) * array.parallel
    warming = float(cell_temperature_c(1, 0, array.noct_c or panel_of(array).noct_c))

    def point(sun: float, air: float) -> tuple[float, float]:
        (volts, watts), (_, whole_w) = (curve_of(circuit, each, sun, air, warming).peak for each in (pattern, even))
        return watts / whole_w if whole_w else 0.0, volts

    table = RegularGridInterpolator((_SUNS_W_M2, _AIRS_C), [[point(s, a) for a in _AIRS_C] for s in _SUNS_W_M2])
    found = table((np.clip(sun_w_m2, _SUNS_W_M2[0], _SUNS_W_M2[-1]), np.clip(air_c, _AIRS_C[0], _AIRS_C[-1])))
    return found[..., 0], found[..., 1]


def even_sun_w_m2(array: PvArray, sun_w_m2: Floats, air_c: Floats, share: Floats) -> Floats:
    """The even light in which the array gives this share of what it gives in `sun_w_m2`."""
    wanted_w, found = share * array_power_w(array, sun_w_m2, air_c), share * sun_w_m2
    for _ in range(6):  # power is nearly in proportion to light
        power_w = array_power_w(array, found, air_c)
        found = found * np.divide(wanted_w, power_w, out=np.ones_like(found), where=power_w > 0)
    return np.where(share == 1, sun_w_m2, found)

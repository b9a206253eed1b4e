"""What shade and faults leave of the sun on a project's array, in each step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..loop import Event
from ..plant import PvArray
from ..plant.pv import Floats, peak_of
from ..plant.shade import Shade
from ..plant.strings import even_sun_w_m2, shaded

DAY_S = 86_400


class Light(NamedTuple):
    """The last two are the even light that gives the same power, so that all that follows needs to know of no shade."""

    sensor_w_m2: Floats  # what an unshaded sensor beside the array reads
    array_v: Floats
    usable_w_m2: Floats
    with_faults_w_m2: Floats


def light_on(
    array: PvArray,
    shade: Sequence[Shade],
    events: Sequence[Event],
    record: Mapping[str, Any],
    start_s: float,
    step_s: float,
) -> Light:
    """A pattern that covers a part of a step counts for that part of its power. A fault's overrules the shade's."""
    sun, air = (np.asarray(record[name], float) for name in ("irradiance_w_m2", "air_c"))
    edges_s = step_s * np.arange(len(sun) + 1)
    share, volts = np.ones(len(sun)), peak_of(array, sun, air).vmp_v * array.series

    def lay(text: str, key: str, covered: Floats, tracked: float = 1.0) -> tuple[Floats, Floats]:
        left, there_v = shaded(array, array.fitting(text, key), sun, air)
        return covered * left * tracked, np.where((covered >= 0.5) & (volts > 0), there_v, volts)

    for each in shade:
        (first_s, last_s), (days, time_s) = np.multiply(each.minutes, 60), np.divmod(start_s + edges_s, DAY_S)
        covered = np.diff(days * (last_s - first_s) + np.clip(time_s, first_s, last_s)) / step_s
        tracked = (each.tracker_efficiency or array.tracker_efficiency) / array.tracker_efficiency
        part, volts = lay(each.pattern, "plant.pv.shade", covered, tracked)
        share = share - covered + part
    usable = with_faults = even_sun_w_m2(array, sun, air, share) if shade else sun
    faults, ended_h = sorted(((e.start_h, n, e) for n, e in enumerate(events) if e.pattern), key=lambda it: it[:2]), 0.0
    for start_h, n, event in faults:
        if start_h < ended_h:
            raise InputError("this fault of the array overlaps another; give both in one pattern", key=f"events[{n}]")
        covered, ended_h = np.diff(np.clip(edges_s, 3600 * start_h, 3600 * event.end_h)) / step_s, event.end_h
        part, volts = lay(str(event.pattern), f"events[{n}].pattern", covered)
        share = share * (1 - covered) + part
    if faults:
        with_faults = even_sun_w_m2(array, sun, air, share)
    return Light(sun, volts, usable, with_faults)

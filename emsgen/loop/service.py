"""Whether the load is served: no gap outlasts its ride-through, and shorter gaps do not keep coming."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..plant import Bank
from .physics import Links, Powers, flows, offer_of, unserved_w
from .result import RIDE_THROUGH_S, Check
from .segments import Floats, Segments
from .wiring import Harness

Ints = NDArray[np.int64]

MOST_GAPS_AN_HOUR = 12


def gap_allowance_s(ride_through_s: float) -> float:
    """In any span, short gaps may add up to twice this, and this much more for each of its hours."""
    return 2 * max(ride_through_s, RIDE_THROUGH_S)


def dark_spans(dark: NDArray[np.bool_], run: Segments) -> tuple[Ints, Ints]:
    """The cycles at which each unbroken run of dark segments starts and ends."""
    first, beyond = np.flatnonzero(np.diff(dark, prepend=False, append=False)).reshape(-1, 2).T
    edges = np.append(0, run.ends)
    return edges[first], edges[beyond]


def after(starts: Ints, ends: Ints, run: Segments, time_s: float) -> tuple[Ints, Ints]:
    """The parts of gaps that lie after a time."""
    cycle = round(time_s / run.timeline.cycle_s)
    return np.maximum(starts[ends > cycle], cycle), ends[ends > cycle]


def with_slow_contacts(
    starts: Ints, ends: Ints, harness: Harness, bank: Bank, run: Segments, tolerated_w: float
) -> tuple[Ints, Ints]:
    """The same gaps where a contact that cuts the load off moves at once, and one that restores it a dead time late.

    A plant that says how slow its contacts are has had that simulated instead.
    """
    lag = harness.interface.dead_time
    if not lag or any(harness.plant.contacts.lags(run.timeline.cycle_s)):
        return starts, ends
    words = np.array([word for word, _ in run.outputs], object)[run.event_outputs]
    moves = np.flatnonzero(words[1:] != words[:-1])
    moves = moves[run.event_cycles[moves + 1] < run.ends[-1]]
    cycles = run.event_cycles[moves + 1]
    hidden = _dark_in_passing(words[moves], words[moves + 1], cycles, harness, bank, run, tolerated_w)
    starts, ends = np.append(starts, hidden), np.append(ends + lag * np.isin(ends, cycles), hidden + lag)
    if not len(starts):
        return starts, ends
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    apart = starts[1:] > ends[:-1]
    return starts[np.append(True, apart)], ends[np.append(apart, True)]


def _dark_in_passing(
    old: NDArray[np.object_],
    new: NDArray[np.object_],
    cycles: Ints,
    harness: Harness,
    bank: Bank,
    run: Segments,
    tolerated_w: float,
) -> Ints:
    """Of moves of several switches at once, those that go dark if supplies open first and loads close first."""
    set_point = -1 << len(harness.interface.switches)
    passing = ((old & new) | ((old | new) & harness.masks["load"])) & ~set_point | new & set_point
    mixed = np.flatnonzero(((passing ^ old) & ~set_point != 0) & (passing != new))
    if not len(mixed):
        return cycles[mixed]
    segments = np.searchsorted(run.ends, cycles[mixed], side="right")
    ready = [run.standings[n].gear.engine.phase == "ready" for n in run.standing[segments - 1]]
    links = list(map(functools.cache(harness.links), passing[mixed], np.array(ready) | (not harness.fuel_mask)))
    bus = Powers(*(values[run.interval[segments]] for values in run.timeline.powers))
    moments = zip(links, run.soc_start[segments].tolist(), *(values.tolist() for values in bus), strict=True)
    battery_w = np.array([bank.power_w(soc, offer_of(link, Powers(*powers))) for link, soc, *powers in moments])
    columns = Links(*np.array(links, float).T)
    load_w = run.timeline.load_w[run.interval[segments]]
    lacking_w = unserved_w(harness.plant, columns, bus, load_w, flows(columns, bus, battery_w).short_w)
    return cycles[mixed[lacking_w > tolerated_w]]


def served(starts: Ints, ends: Ints, run: Segments, ride_through_s: float) -> Check:
    """The check `always_served`. Its value is the longest gap, and a failure is dated by its gap's start."""
    lengths_s, starts_h = np.round((ends - starts).astype(float) * run.timeline.cycle_s, 9), run.hours_at(starts)
    failures = [(int(n), "") for n in np.flatnonzero(lengths_s > ride_through_s)[:1]]
    failures += _adding_up(starts_h, lengths_s, gap_allowance_s(ride_through_s))
    failures += _repeating(starts, run, max(ride_through_s, RIDE_THROUGH_S))
    longest_s = float(lengths_s.max(initial=0))
    if not failures:
        return Check("always_served", "pass", ride_through_s, longest_s, None)
    gap, note = min(failures)
    return Check("always_served", "fail", ride_through_s, longest_s, float(starts_h[gap]), note)


def _adding_up(starts_h: Floats, lengths_s: Floats, allowance_s: float) -> list[tuple[int, str]]:
    total_s, allowed_s = np.cumsum(lengths_s), allowance_s * starts_h
    before_s = total_s - lengths_s - allowed_s  # the worst span starts at the gap where this is least
    over = np.flatnonzero(total_s - allowed_s - np.minimum.accumulate(before_s) > 2 * allowance_s + 1e-9)
    if not over.size:
        return []
    last = int(over[0])
    first = int(before_s[: last + 1].argmin())
    span_s = (starts_h[last] - starts_h[first]) * 3600 + lengths_s[last]
    span = f"{span_s:.4g} s" if span_s < 3600 else f"{span_s / 3600:.4g} h"
    dark_s = lengths_s[first : last + 1].sum()
    return [(last, f"the load is dropped {last + 1 - first:,} times within {span}, for {dark_s:.4g} s in all")]


def _repeating(starts: Ints, run: Segments, apart_s: float) -> Iterator[tuple[int, str]]:
    """Gaps that nothing outside brings about are the controller's own doing. Those close together count as one."""
    most, timeline = MOST_GAPS_AN_HOUR, run.timeline
    if len(starts) <= most:
        return
    following = np.searchsorted(starts, starts + round(apart_s / timeline.cycle_s), side="right").tolist()
    chain = [0]
    while following[chain[-1]] < len(starts):
        chain.append(following[chain[-1]])
    counted = np.array(chain)

    def too_many(gaps: Ints, *groups: Ints) -> Ints:
        """The first of `gaps` that has `most` before it in the same groups."""
        return gaps[most:][np.all([group[most:] == group[:-most] for group in groups], axis=0)][:1]

    changes = np.cumsum(np.any([np.diff(values, prepend=values[0]) != 0 for values in timeline.powers], axis=0))
    weather = changes[np.searchsorted(timeline.ends, starts[counted], side="right")]
    for gap in too_many(counted, weather, run.hours_at(starts[counted]).astype(np.int64)):
        yield int(gap), f"the load is dropped more than {most} times in an hour of steady weather and load"
    switched = counted[np.isin(starts[counted], run.event_cycles) & (starts[counted] < run.exact_cycles)]
    for gap in too_many(switched, np.searchsorted(run.reading_cycles, starts[switched], side="right")):
        yield int(gap), f"the controller drops the load more than {most} times while nothing that it reads changes"

"""From the plant to the controller: input codes, and the truth of the comparisons that it makes on them.

`Interface` says how a truth word is laid out. Its fields are sorted by what they depend on, so that most cost nothing
in a step:

| fields on | are worked out |
| --- | --- |
| the scenario, the clock and constants | for the whole run at once: `known_truth` |
| SOC alone | once, as bands of SOC: `band` |
| the equipment alone | once for each of its states: `equipment_truth` |
| currents through switches too | whenever the scenario or a switch changes: `switched_truth` |
| the battery in any other way | as SOC moves: `live_truth` |
"""

from __future__ import annotations

import functools
import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..machine.interface import Comparison, Number
from ..plant import Bank
from .measures import (
    AFTER_THE_SWITCHES,
    CONTACT,
    OF_ARRAY,
    OF_BATTERY,
    OF_CLOCK,
    OF_EQUIPMENT,
    OF_LINK,
    OF_METERS,
    OF_SCENARIO,
    OF_SWITCHES,
    measure_battery,
    measure_clock,
    measure_meter,
    measure_scenario,
    measure_switched,
)
from .physics import Links, Powers
from .wiring import Channel, Harness

_MEMO_SIZE = 10_000

Fields = dict[int, Comparison | Number]  # by their lowest bit


class Instant(NamedTuple):
    """The plant at one moment or, with arrays, at many."""

    links: Links
    powers: Powers
    soc_pct: Any
    offer_w: Any
    minute: Any  # of the week
    array: tuple[Any, ...] = ()  # the measures in `OF_ARRAY`; without them, each is 0


class Sensors:
    """Inputs in `held` show those values, whatever they are wired to."""

    def __init__(self, harness: Harness, bank: Bank, held: Mapping[str, float] | None = None) -> None:
        held = held or {}
        self.channels = [Channel(c.pin, None, held[c.pin.name]) if c.pin.name in held else c for c in harness.channels]
        self._bank, self._fields = bank, harness.interface.truth_fields
        self._bus_v = harness.plant.nominal_v or math.nan
        known, banded, of_equipment, switched, live = groups = [Fields() for _ in range(5)]
        self.known_mask = self.feedback_mask = 0  # the latter has the fields that the switches can change
        for bit, field in self._fields.items():
            reads = {self.channels[n].measure for n, _ in field.terms} - {None}
            mask = (1 << (field.bits if isinstance(field, Number) else 1)) - 1 << bit
            self.feedback_mask |= mask * bool(reads & AFTER_THE_SWITCHES)
            if reads == {"soc"} and isinstance(field, Comparison) and len(self._measured(field)) == 1:
                banded[bit] = field
            elif reads & {*OF_BATTERY, *OF_LINK} or (reads & {*OF_METERS} and harness.plant.battery):
                live[bit] = field
            elif reads <= {*OF_SCENARIO, *OF_ARRAY, *OF_CLOCK} and all(
                self.channels[n].pin.name not in held for n, _ in field.terms
            ):
                known[bit] = field
                self.known_mask |= mask
            else:
                (of_equipment if reads <= {*OF_EQUIPMENT, CONTACT} else switched)[bit] = field
        self._known_reads, soc_reads, self._equipment_reads, self._switched_reads, self._live_reads = (
            {n: self.channels[n] for field in group.values() for n, _ in field.terms} for group in groups
        )
        self._known, self._of_equipment, self._switched, self._live = known, of_equipment, switched, live
        self.any_of_equipment, self.any_switched, self.any_live = bool(of_equipment), bool(switched), bool(live)
        self.live_reads_weather = any(
            c.measure in OF_SCENARIO | OF_ARRAY | OF_SWITCHES | OF_METERS for c in self._live_reads.values()
        )
        self._live_memo: dict[tuple[int, ...], int] = {}
        self._equipment_memo: dict[tuple[float, int], int] = {}

        def soc_truth(fields: Fields, soc_pct: float) -> int:
            return _truth(fields, {n: c.code(soc_pct if c.measure else c.constant) for n, c in soc_reads.items()})

        edges = {_first_change(functools.partial(soc_truth, {0: comparison})) for comparison in banded.values()}
        self._edges = [-math.inf, *sorted(edges - {math.inf}), math.inf]
        self._band_truth = [soc_truth(banded, max(edge, 0.0)) for edge in self._edges[:-1]]

    def _measured(self, field: Comparison | Number) -> list[int]:
        return [n for n, _ in field.terms if self.channels[n].measure]

    def known_truth(self, powers: Powers, minutes: Any, array: tuple[Any, ...] = ()) -> list[int]:
        """For arrays of powers and of the clock, the truth of the fields that need nothing else."""
        # numpy's integers would wrap round silently; Python's cannot.
        wide = any(self._reach(field) >= 2**62 for field in self._known.values()) or self.known_mask >= 2**62
        truth = np.zeros(len(powers.load_w), object if wide else np.int64)
        at = Instant(None, powers, None, None, minutes, array)  # type: ignore[arg-type]
        codes = {}
        for n, channel in self._known_reads.items():
            rounded = np.floor(np.atleast_1d(self.value(channel, at)) / channel.pin.step + 0.5)
            codes[n] = np.clip(rounded, channel.pin.low, channel.pin.high).astype(np.int64).astype(truth.dtype)
        for bit, field in self._known.items():
            truth |= np.asarray(field.holds(codes)).astype(np.int64).astype(truth.dtype) << bit
        return truth.tolist()

    def band(self, soc_pct: float) -> tuple[float, float, int]:
        """(low, high, truth): the comparisons on SOC alone have this truth from `low` up to, but not at, `high`."""
        band = bisect_right(self._edges, soc_pct) - 1
        return self._edges[band], self._edges[band + 1], self._band_truth[band]

    def equipment_truth(self, links: Links) -> int:
        if (key := (links.speed_rpm, links.auxiliary)) not in self._equipment_memo:
            at = Instant(links, None, None, None, None)  # type: ignore[arg-type]
            codes = {n: channel.code(self.value(channel, at)) for n, channel in self._equipment_reads.items()}
            self._equipment_memo[key] = _truth(self._of_equipment, codes)
        return self._equipment_memo[key]

    def switched_truth(self, at: Instant) -> int:
        codes = {}
        for n, channel in self._switched_reads.items():
            codes[n] = channel.code(self.value(channel, at))
        return _truth(self._switched, codes)

    def live_truth(self, at: Instant) -> int:
        codes: tuple[int, ...] = ()
        for channel in self._live_reads.values():
            codes += (channel.code(self.value(channel, at)),)
        truth = self._live_memo.get(codes)
        if truth is None:
            if len(self._live_memo) >= _MEMO_SIZE:
                self._live_memo.clear()
            truth = self._live_memo[codes] = _truth(self._live, dict(zip(self._live_reads, codes, strict=True)))
        return truth

    def codes(self, at: Instant) -> tuple[int, ...]:
        """Every input's code, in the controller's order."""
        return tuple([channel.code(self.value(channel, at)) for channel in self.channels])

    def true_codes(self, channel: Channel, at: Instant) -> NDArray[Any]:
        """For many moments, the codes that the input would have if its range had no ends."""
        return np.broadcast_to(np.floor(self.value(channel, at) / channel.pin.step + 0.5), at.soc_pct.shape)

    def misread(self, at: Instant) -> NDArray[np.bool_]:
        """For many moments, whether saturation turns any comparison or changes a set point."""
        true = [self.true_codes(channel, at).astype(np.int64) for channel in self.channels]
        read = [np.clip(codes, pin.low, pin.high) for codes, (pin, _, _) in zip(true, self.channels, strict=True)]
        wrong = np.zeros(len(at.soc_pct), bool)
        for field in self._fields.values():
            wrong |= field.holds(true) != field.holds(read)
        return wrong

    def value(self, channel: Channel, at: Instant) -> Any:
        """What an input is fed, before it is rounded."""
        name = channel.measure
        if name is None:
            return channel.constant
        if name in OF_BATTERY:
            return at.soc_pct if name == "soc" else self._of_battery(name, at)
        if name in OF_SWITCHES:
            return measure_switched(name, at.links, at.powers, self._bus_v)
        if name in OF_SCENARIO:
            return measure_scenario(name, at.powers)
        if name in OF_ARRAY:
            return dict(zip(OF_ARRAY, at.array, strict=False)).get(name, 0.0)
        if name in OF_CLOCK:
            return measure_clock(name, at.minute)
        if name in OF_METERS:
            return measure_meter(name, at.links, at.powers, self._of_battery("battery_power", at))
        if name in OF_LINK:
            return at.links.link_share * self._of_battery("battery_voltage", at)
        return at.links.auxiliary // 2 ** int(channel.constant) % 2 if name == CONTACT else at.links.speed_rpm

    def _of_battery(self, name: str, at: Instant) -> Any:
        if isinstance(at.soc_pct, float):
            return measure_battery(name, self._bank, self._bus_v, at.soc_pct, at.offer_w)
        return along(
            functools.partial(measure_battery, name, self._bank, self._bus_v), self._bank, at.soc_pct, at.offer_w
        )

    def _reach(self, field: Comparison | Number) -> int:
        pins = [(self.channels[n].pin, factor) for n, factor in field.terms]
        return abs(field.bound) + sum(abs(factor) * max(-pin.low, pin.high) for pin, factor in pins)


def along(function: Callable[[float, float], float], bank: Bank, socs: Any, offers_w: Any) -> NDArray[np.float64]:
    """A function of the battery at many moments. It is called once for a stretch in which the battery is idle."""
    offers_w = np.where((socs >= bank.max_pct) & (offers_w > 0), 0.0, offers_w)
    new = np.append(True, (socs[1:] != socs[:-1]) | (offers_w[1:] != offers_w[:-1]))
    return np.fromiter(map(function, socs[new].data, offers_w[new].data), float)[np.cumsum(new) - 1]


def _truth(fields: Fields, codes: Mapping[int, int]) -> int:
    truth = 0
    for bit, field in fields.items():
        truth |= field.holds(codes) << bit
    return truth


def _first_change(monotone: Callable[[float], int]) -> float:
    """The least SOC at which the function differs from its value at 0, to the last bit: bands and codes must agree."""
    low, high, first = 0.0, 100.0, monotone(0.0)
    if monotone(high) == first:
        return math.inf
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if monotone(middle) == first else (low, middle)
    return high

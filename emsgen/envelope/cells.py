"""An hour's box of powers, cut into cells within which the controller's comparisons on those powers cannot change."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..loop import Harness
from ..loop.measures import (
    OF_ARRAY,
    OF_BATTERY,
    OF_CLOCK,
    OF_LINK,
    OF_METERS,
    OF_SCENARIO,
    OF_SWITCHES,
    measure_battery,
    measure_meter,
    measure_scenario,
    measure_switched,
)
from ..loop.physics import UNLIMITED_W, Links, Powers, net_w, offered_w
from ..machine.interface import Comparison
from ..plant import Bank
from .answering import CHARGED
from .bounds import Span
from .modes import Move, Situation
from .sources import OUTWARD, Box

Form = tuple[float, ...]  # a factor for each span of a box, and then a constant
Half = tuple[Form, float]  # form · x >= bound

_UNITS = tuple(tuple(float(n == m) for m in range(5)) for n in range(4))
_ANY_BOX = Box((), 0.0, 0.0)


def _form_of(function: Callable[[Links, Powers], float], links: Links) -> Form:
    """For a function that is linear in the powers, while the grid is there."""
    plain = links._replace(added_w=0.0)
    return (
        *(function(plain, Powers._make((*unit[:4], 1.0))) for unit in _UNITS),
        function(links, Powers(0.0, 0.0, 0.0, 0.0, 1.0)),
    )


def _spans(box: Box) -> tuple[Span, ...]:
    return (*box.spans, (1.0, 1.0))


def least(form: Form, spans: Sequence[Span], halves: Sequence[Half] = ()) -> float:
    """A lower bound on form · x in a box cut by half-spaces. Any multiple of a half-space may be taken off the form."""
    best = -math.inf
    tries = [(c / a, side, bound) for side, bound in halves for c, a in zip(form, side, strict=True) if c * a > 0]
    for times, side, bound in ((0.0, form, 0.0), *dict.fromkeys(tries)):
        total = times * bound
        size = abs(total)
        for c, a, (low, high) in zip(form, side, spans, strict=True):
            rest = c - times * a
            end = low if rest > 0 else high
            total += rest * end
            size += abs(rest * end) + abs(times * a) * max(high, -low)
        best = max(best, total - OUTWARD * size)
    return best


def span_of(form: Form, spans: Sequence[Span], halves: Sequence[Half] = ()) -> Span:
    return least(form, spans, halves), -least(_negated(form), spans, halves)


def _negated(form: Form) -> Form:
    return tuple([-c for c in form])


def battery_span(name: str, bank: Bank, bus_v: float, soc: Span, offer_w: Span) -> Span:
    """A measure in `OF_BATTERY` is monotone in both, except that it jumps at the bank's own limits."""
    socs = {*soc, math.nextafter(*soc), math.nextafter(soc[1], soc[0])}
    values = [measure_battery(name, bank, bus_v, at, offer) for at in socs for offer in set(offer_w)]
    low, high = min(values), max(values)
    return (low, high) if name == "soc" else (low - OUTWARD * abs(low), high + OUTWARD * abs(high))


class Cell(NamedTuple):
    """`answers` are to `Splitter.questions`, None where it may go either way. The last two are by circuit."""

    box: Box
    answers: tuple[bool | None, ...]
    nets_w: tuple[Span, ...]
    offers_w: tuple[Span, ...]


class Question(NamedTuple):
    """sum(factor × code) >= bound, with a factor for each of `Splitter.readings`."""

    factors: Form
    bound: int


class Splitter:
    """A circuit is what some switch word connects. A reading is an input that is linear in a circuit's powers."""

    def __init__(self, harness: Harness, bank: Bank, circuits: Sequence[Links], grid_fails: bool = True) -> None:
        self.harness, self.bank, self.circuits, self._grid_fails = harness, bank, circuits, grid_fails
        self.bus_v = harness.plant.nominal_v or math.nan
        self.net_forms = [_form_of(lambda links, powers: net_w(links, *powers[:4]), links) for links in circuits]
        comparisons = harness.interface.comparisons
        self._used = sorted({n for comparison in comparisons for n, _ in comparison.terms})
        forms = [{n: form for n in self._used if (form := self._form(n, links))} for links in circuits]
        self.readings = list(dict.fromkeys(item for by_input in forms for item in by_input.items()))
        self._forms = forms
        numbers: dict[Question, int] = {}
        self.asked: list[dict[int, int]] = [{} for _ in circuits]  # for each circuit: atom -> question
        for (circuit, by_input), (atom, comparison) in itertools.product(enumerate(forms), enumerate(comparisons)):
            if all(n in by_input for n, _ in comparison.terms):
                factors = {(n, by_input[n]): float(factor) for n, factor in comparison.terms}
                question = Question(tuple(factors.get(reading, 0.0) for reading in self.readings), comparison.bound)
                self.asked[circuit][atom] = numbers.setdefault(question, len(numbers))
        self.questions = list(numbers)
        self._reads = [{harness.channels[n].measure for n, _ in c.terms} - {None} for c in comparisons]
        self._masks = functools.cache(self._masks_of)
        self._battery_span = functools.cache(
            lambda name, soc, offer_w: battery_span(name, bank, self.bus_v, soc, offer_w)
        )

    def _form(self, n: int, links: Links) -> Form | None:
        """The plant's own function gives the factors."""
        name = self.harness.channels[n].measure
        if name is None or name == "grid_present":
            return (0.0,) * 5
        if name in OF_SCENARIO:
            return _form_of(lambda _, powers: measure_scenario(name, powers), links)
        if name in OF_SWITCHES:
            return _form_of(functools.partial(measure_switched, name, bus_v=self.bus_v), links)
        alone = not (self._grid_fails or links.battery or links.generator_w)
        takes_all = (
            links.import_w == links.export_w == UNLIMITED_W
            and links.pv <= links.pv_export
            and links.wind <= links.wind_export
        )
        if name == "grid_power" and alone and takes_all:
            return _form_of(functools.partial(measure_meter, name, battery_w=0.0), links)
        return None

    def _codes(self, n: int, form: Form, box: Box) -> Span:
        channel = self.harness.channels[n]
        if channel.measure is None or channel.measure == "grid_present":
            return (channel.code(box.grid if channel.measure else channel.constant),) * 2
        low, high = span_of(form, _spans(box))
        return channel.code(low), channel.code(high)

    def whole(self, box: Box) -> Cell:
        return self._cell(box, (None,) * len(self.questions), ())

    def split(self, box: Box) -> Iterator[Cell]:
        """A cell for each set of answers that is not ruled out, either on the codes or on the powers."""
        codes = [self._codes(n, form, box) for n, form in self.readings]
        parts: list[tuple[tuple[bool, ...], tuple[Half, ...], tuple[Half, ...]]] = [((), (), ())]
        for factors, bound in self.questions:
            sides = {True: (factors, float(bound)), False: (_negated(factors), 1.0 - bound)}
            sides = {answer: side for answer, side in sides.items() if _meets(side, codes, ())}
            if len(sides) == 1:
                parts = [((*answers, *sides), *halves) for answers, *halves in parts]  # type: ignore[misc]
                continue
            relaxed = {answer: self._on_powers(side, codes, box) for answer, side in sides.items()}
            parts = [
                ((*answers, answer), (*on_codes, side), (*on_powers, relaxed[answer]))
                for answers, on_codes, on_powers in parts
                for answer, side in sides.items()
                if _meets(side, codes, on_codes) and _meets(relaxed[answer], _spans(box), on_powers)
            ]
        for answers, _, on_powers in parts:
            spans = [span_of(unit, _spans(box), on_powers) for unit in _UNITS] if on_powers else box.spans
            inner = tuple((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(spans, box.spans, strict=True))
            if all(low <= high for low, high in inner):
                yield self._cell(box._replace(spans=inner), answers, on_powers)

    def _on_powers(self, side: Half, codes: Sequence[Span], box: Box) -> Half:
        """What a comparison of codes says of the powers: a code is within half a step of the value, unless it clips."""
        total, bound = [0.0] * 5, side[1]
        for factor, (n, form), (low, high) in zip(side[0], self.readings, codes, strict=True):
            if not factor:
                continue
            pin = self.harness.channels[n].pin
            values = span_of(form, _spans(box))
            clips = values[0] / pin.step < pin.low - 0.25 if factor > 0 else values[1] / pin.step > pin.high + 0.25
            if clips or low == high:
                bound -= factor * (high if factor > 0 else low)
            else:
                bound -= abs(factor) * (0.5 + OUTWARD * max(high, -low))
                total = [t + factor * c / pin.step for t, c in zip(total, form, strict=True)]
        return tuple(total), bound

    def _cell(self, box: Box, answers: tuple[bool | None, ...], halves: Sequence[Half]) -> Cell:
        by_form = {form: span_of(form, _spans(box), halves) for form in set(self.net_forms)}
        nets_w = tuple(by_form[form] for form in self.net_forms)
        offers_w = tuple(
            (offered_w(links, low, box.grid), offered_w(links, high, box.grid))
            for links, (low, high) in zip(self.circuits, nets_w, strict=True)
        )
        return Cell(box, answers, nets_w, offers_w)

    def situation(self, cell: Cell, bands: Sequence[Span]) -> Situation:
        """For each circuit and band of SOC: what the atoms can be, and which way SOC can move."""
        rows, several, box = [], len(bands) > 1, cell.box
        for circuit, (asked, offer_w) in enumerate(zip(self.asked, cell.offers_w, strict=True)):
            known = {atom: cell.answers[n] for atom, n in asked.items() if cell.answers[n] is not None}
            rest = [atom for atom in range(len(self._reads)) if atom not in known]
            # Most need nothing of the circuit and the box but the clock and the offer, and so are soon all known.
            groups = [
                (tuple(a for a in rest if self._reads[a] <= {"soc"}), 0, _ANY_BOX, (0.0, 0.0)),
                (
                    tuple(a for a in rest if self._reads[a] & {*OF_CLOCK}),
                    0,
                    _ANY_BOX._replace(minutes=box.minutes),
                    (0.0, 0.0),
                ),
                (
                    tuple(a for a in rest if {"soc"} < self._reads[a] | {"soc"} <= {*OF_BATTERY, *OF_LINK}),
                    0,
                    _ANY_BOX,
                    offer_w,
                ),
            ]
            groups.append((tuple(a for a in rest if all(a not in group[0] for group in groups)), circuit, box, offer_w))
            masks = [self._masks(*group, tuple(bands)) for group in groups if group[0]]
            true, false = (sum(1 << atom for atom, answer in known.items() if answer == side) for side in (True, False))
            moves = several and offer_w[0] < 0, several and offer_w[1] > 0
            rows.append(
                tuple(
                    Move(true + sum(m[n][0] for m in masks), false + sum(m[n][1] for m in masks), *moves)
                    for n in range(len(bands))
                )
            )
        return tuple(rows)

    def _masks_of(
        self, atoms: tuple[int, ...], circuit: int, box: Box, offer_w: Span, bands: tuple[Span, ...]
    ) -> list[tuple[int, int]]:
        """For each band, those of `atoms` that must hold, and those that cannot."""
        comparisons, forms = {a: self.harness.interface.comparisons[a] for a in atoms}, self._forms[circuit]
        reads, masks = {n for comparison in comparisons.values() for n, _ in comparison.terms}, []
        codes = {n: self._codes(n, forms[n], box) for n in reads if n in forms}
        for band in bands:
            values = {n: self._values(n, self.circuits[circuit], box, band, offer_w) for n in reads if n not in forms}
            codes |= {n: tuple(map(self.harness.channels[n].code, ends)) for n, ends in values.items()}  # type: ignore[misc]
            totals = [(atom, c.bound, *self._total(c, codes, values)) for atom, c in comparisons.items()]
            masks.append(
                (
                    sum((low >= bound) << a for a, bound, low, _ in totals),
                    sum((high < bound) << a for a, bound, _, high in totals),
                )
            )
        return masks

    def _values(self, n: int, links: Links, box: Box, band: Span, offer_w: Span) -> Span:
        """The range of an input that is not linear in the powers. The link is taken to be charged."""
        name = self.harness.channels[n].measure or ""
        if name in OF_ARRAY:  # so the proof holds whatever such a sensor or forecast says
            pin = self.harness.channels[n].pin
            return pin.low * pin.step, pin.high * pin.step
        if name in OF_CLOCK:
            return (1, 7) if name == "clock_day" else box.minutes
        of_battery = name if name in OF_BATTERY else "battery_voltage" if name in OF_LINK else "battery_power"
        low, high = self._battery_span(of_battery, band, (0.0, 0.0) if name == "soc" else offer_w)
        if name in OF_METERS:  # it rises with the loads and with what the battery takes, and falls with the sources
            pv, wind, load, standby = box.spans
            low, high = (
                measure_meter(name, links, Powers(pv[~end], wind[~end], load[end], standby[end], box.grid), taken_w)
                for end, taken_w in enumerate((low, high))
            )
            return low - OUTWARD * abs(low), high + OUTWARD * abs(high)
        return CHARGED * low if name in OF_LINK else low, high

    def _total(self, comparison: Comparison, codes: dict[int, Span], values: dict[int, Span]) -> Span:
        """The range of a comparison's sum. The link's voltage and the battery's rise and fall together."""
        channels, terms = self.harness.channels, comparison.terms
        low, high = (sum(factor * codes[n][(factor < 0) ^ end] for n, factor in terms) for end in (0, 1))
        measures = {channels[n].measure: (n, factor) for n, factor in terms}
        if len(terms) != 2 or measures.keys() != {"link_voltage", "battery_voltage"}:
            return low, high
        (link, of_link), (bank, of_bank) = measures["link_voltage"], measures["battery_voltage"]
        if not all(channels[n].pin.holds(value) for n in (link, bank) for value in values[n]):
            return low, high
        sums = [
            volts * (share * of_link / channels[link].pin.step + of_bank / channels[bank].pin.step)
            for share, volts in itertools.product((CHARGED, 1.0), values[bank])
        ]
        rounding = (abs(of_link) + abs(of_bank)) * (0.5 + 1e-6)
        return max(low, min(sums) - rounding), min(high, max(sums) + rounding)


def _meets(half: Half, spans: Sequence[Span], others: Sequence[Half]) -> bool:
    return -least(_negated(half[0]), spans, others) >= half[1]

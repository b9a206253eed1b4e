"""A controller, its equipment and a plant, ready for any envelope."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..base.deadline import check_time
from ..loop import Harness, Wiring
from ..loop.measures import AFTER_THE_SWITCHES, OF_BATTERY, OF_METERS
from ..loop.monitor import lag_of, settling_claims
from ..loop.physics import Links
from ..loop.sensors import Sensors
from ..machine import Interface, Machine, System
from ..plant import Plant, bank_of
from ..spec import Spec
from .answering import with_equipment
from .bounds import Envelope, Span
from .cells import Cell, Splitter
from .goals import Goals
from .modes import modes_of
from .sampled import with_assumptions, with_fixed_settings, with_lag
from .sources import Box, boxes
from .timetable import Timetable


class Joined:
    """A controller wired to a plant, from a time on the clock, with a sample at least every `sample_period_s`.

    Of `goals`, it heeds what they say of the grid and the engine. The controller's clock is ahead of the proof's hours
    by a number of seconds within `clock_ahead_s`. A sample's SOC may be `soc_age_s` old.
    """

    def __init__(
        self,
        machine: Machine | None,
        plant: Plant,
        wiring: Wiring | None,
        start_s: float = 0.0,
        sample_period_s: float | None = None,
        goals: Goals = Goals(),  # noqa: B008 - frozen
        clock_ahead_s: Span = (0.0, 0.0),
        soc_age_s: float = 0.0,
    ) -> None:
        self.soc_age_s = soc_age_s
        self.machine, self.plant, self.wiring, self.any_outages = machine, plant, wiring, goals.any_outages
        self.start_s, self.sample_period_s, self._clock_ahead_s = start_s, sample_period_s, clock_ahead_s
        self.fixed = fixed = with_fixed_settings(machine.spec) if machine and _adjustable(machine.spec) else machine
        lag = lag_of(fixed, sample_period_s) if fixed else 0
        self.system = with_assumptions(fixed, lag) if fixed else System((), (), (), ())
        interface = fixed.interface if fixed else Interface()
        self.loop_harness = whole = Harness(interface.reading(self.system.atoms), plant, wiring)
        self._timetables: dict[int | None, Timetable] = {}
        self.bank = bank_of(plant)
        self.initial_pct = float(self.bank.battery.initial_soc_pct)
        self.cycles_per_hour = max(1, round(3600 / interface.tick_s))
        self.measures = {whole.channels[n].measure for c in whole.interface.comparisons for n, _ in c.terms}
        feedback = any(channel.measure in AFTER_THE_SWITCHES for channel in whole.channels)
        delayed = with_lag(self.system, bool(fixed and fixed.spec.timed), lag, feedback)
        self.outputs = [*(pin.name for pin in interface.switches), *(r.name for r in interface.state_registers)]
        answering = with_equipment(delayed, whole, goals.start_tries, self.outputs if self.settles_within else ())
        self.harness = Harness(interface.reading(answering.system.atoms), plant, wiring)
        self.modes = modes_of(answering.system, answering.shown, answering.longest_wait)
        words: dict[Links, list[int]] = {}
        for word in self.modes.words:
            words.setdefault(answering.links(self.harness, word), []).append(word)
        self.circuits = list(words)
        self.showing = tuple(map(self.modes.circuit, words.values()))
        grid_fails = bool(goals.outage_h or goals.any_outages or (plant.grid and plant.grid.outages))
        self.splitter = Splitter(self.harness, self.bank, self.circuits, grid_fails)
        self._cells: dict[Box, list[Cell]] = {}

    @cached_property
    def settles_within(self) -> int | None:
        """The cycles of the spec's claim to settle, if this proof must decide it.

        A voltage or current of the battery drifts, so what it sets off cannot be told from hunting.
        """
        claims = settling_claims(self.machine.spec) if self.machine else []
        drifts = self.measures & {*OF_BATTERY} - {"soc"}
        switched = self.measures & {*OF_METERS} or (self.measures & AFTER_THE_SWITCHES and not drifts)
        return min((claim.span.length for claim in claims), default=None) if switched else None

    def timetable(self, hours: int | None) -> Timetable:
        if hours not in self._timetables:
            outages = self.plant.grid.outages if self.plant.grid else ()
            self._timetables[hours] = Timetable(outages, self.start_s, hours, self.any_outages)
        return self._timetables[hours]

    def boxes(self, envelope: Envelope, hour: int, grid: float) -> Iterator[Box]:
        first, last = (60 * hour + ahead_s / 60 for ahead_s in self._clock_ahead_s)
        minutes = math.floor(first) % 1440, (math.ceil(last) + 59) % 1440
        told = "clock_minute" in self.measures and minutes[0] < minutes[1] and not self.any_outages
        return (box._replace(minutes=minutes) if told else box for box in boxes(self.plant, envelope, hour, grid))

    @cached_property
    def reads_battery(self) -> bool:
        """Whether some comparison is on the battery, and not on SOC alone. Only then does a finer grain help."""
        channels = self.harness.channels
        reads = ({channels[n].measure for n, _ in c.terms} - {None} for c in self.harness.interface.comparisons)
        return any(names != {"soc"} and names & {*OF_BATTERY, *OF_METERS} for names in reads)

    @cached_property
    def soc_edges(self) -> list[float]:
        """Where a comparison on SOC alone changes."""
        sensors, edges = Sensors(self.harness, self.bank), [-1.0]
        while edges[-1] < math.inf:
            edges.append(sensors.band(edges[-1])[1])
        return edges[1:-1]

    def cells(self, box: Box, slabs: int) -> Iterator[Cell]:
        cuts = [np.unique(np.linspace(*span, slabs + 1)).tolist() if _wide(span) else span for span in box.spans]
        for spans in itertools.product(*map(itertools.pairwise, cuts)):
            if (part := box._replace(spans=spans)) not in self._cells:
                check_time()
                self._cells[part] = list(self.splitter.split(part))
            yield from self._cells[part]

    def rate_pct_h(self, offer_w: float) -> float:
        """How fast SOC moves under an offer, the taper and the bank's SOC limits aside."""
        bank = self.bank
        if offer_w > 0:
            return min(offer_w, bank.max_charge_w) * bank.charge_pct_per_wh
        return max(offer_w, -bank.max_discharge_w) * bank.discharge_pct_per_wh


def _wide(span: Span) -> bool:
    return span[1] - span[0] > 0.05 * span[1]


def _adjustable(spec: Spec) -> bool:
    return spec.partial or spec.inputs != spec.measurements

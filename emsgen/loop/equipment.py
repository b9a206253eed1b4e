"""The equipment that answers the switches in its own time: contacts, the engine and the link."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..plant.contacts import ContactState
from ..plant.generator import RUNNING, Engine, EngineState
from ..plant.precharge import Feed, LinkState
from .events import Scene
from .physics import Links
from .wiring import Harness

_MEMO_SIZE = 100_000


class Gear(NamedTuple):
    """The state of all of it. `welded` is a mask of switches."""

    contacts: ContactState
    engine: EngineState = EngineState()
    link: LinkState = LinkState()
    welded: int = 0


class Standing:
    """A `Gear` under one word: what it connects, for how many cycles more, and where each next word has led."""

    __slots__ = ("gear", "leads", "left", "links", "word")

    def __init__(self, gear: Gear, word: int, links: Links) -> None:
        self.gear, self.word, self.links = gear, word, links
        self.left = min(gear.contacts.left, gear.engine.left, gear.link.left)
        self.leads: dict[int, Standing] = {}  # only while it is at rest

    def __reduce__(self) -> tuple[object, ...]:
        """Without its leads, which pickle would follow too deep."""
        return Standing, (self.gear, self.word, self.links)


class Equipment:
    def __init__(self, harness: Harness, cycle_s: float) -> None:
        self._harness, self._cycle_s = harness, cycle_s
        plant, interface = harness.plant, harness.interface
        self.lags = plant.contacts.lags(cycle_s)
        self.engine = None
        if plant.generator and harness.fuel_mask:
            self.engine = Engine(plant.generator, cycle_s, bool(harness.masks["generator_run"]))
        self._pins = (1 << len(interface.switches)) - 1
        self._bits = {pin.name: pin.bit for pin in interface.switches}
        self._standings: dict[tuple[Gear, int], Standing] = {}
        self._circuits: dict[tuple[int, bool], Links] = {}
        word = interface.reset_word
        self.start = self._after(Gear(ContactState(word & self._pins)), word, 0)

    def after(self, standing: Standing, word: int, cycles: int) -> Standing:
        """`cycles` have passed, and now the pins show `word`. Beyond `standing.left`, the equipment is late."""
        if standing.left < math.inf:
            return self._after(standing.gear, word, cycles)
        return standing.leads.setdefault(word, self._after(standing.gear, word, 0))

    def in_scene(self, standing: Standing, cycles: int, scene: Scene, before: Scene) -> Standing:
        """The same, as the events in force change."""
        gear = self.after(standing, standing.word, cycles).gear
        failing, failed = scene.of_kind("failed_start"), before.of_kind("failed_start")
        doomed = gear.engine.doomed
        if any(event not in failing for event in failed):
            doomed = min(doomed, max((event.failing_cranks for event in failing if event in failed), default=0))
        doomed += sum(event.failing_cranks for event in failing if event not in failed)
        welded = sum({1 << self._bits[event.switch or ""] for event in scene.of_kind("weld")})
        return self._after(gear._replace(engine=gear.engine._replace(doomed=doomed), welded=welded), standing.word, 0)

    def _after(self, gear: Gear, word: int, cycles: int) -> Standing:
        harness, precharge = self._harness, self._harness.plant.precharge
        contacts = gear.contacts.after(cycles, word & self._pins, self.lags, gear.welded)
        closed, engine, link = contacts.closed, gear.engine, gear.link
        if self.engine:
            fuel, starter = (closed & mask == mask for mask in (harness.fuel_mask, harness.starter_mask))
            engine = self.engine.after(engine, cycles, fuel, starter)
        if precharge:
            link = precharge.after(link, cycles, self._feed(closed), self._cycle_s)
        key = Gear(contacts, engine, link, gear.welded), word
        if key not in self._standings:
            if len(self._standings) >= _MEMO_SIZE:
                self._standings.clear()
            self._standings[key] = Standing(*key, self._links(*key))
        return self._standings[key]

    def _feed(self, closed: int) -> Feed:
        main, resistor = (self._harness.masks[role] for role in ("battery", "precharge"))
        return "battery" if closed & main == main else "resistor" if closed & resistor == resistor > 0 else "nothing"

    def _links(self, gear: Gear, word: int) -> Links:
        closed, phase = gear.contacts.closed, gear.engine.phase
        key = word & ~self._pins | closed, not self.engine or phase == "ready"
        if key not in self._circuits:
            self._circuits[key] = self._harness.links(*key)
        watched = (self._bits[switch] for _, switch in self._harness.interface.feedback)
        return self._circuits[key]._replace(
            engine=float(phase in RUNNING),
            speed_rpm=self.engine.speed_rpm(gear.engine) if self.engine else 0.0,
            link_share=gear.link.read_share,
            auxiliary=sum((closed >> bit & 1) << n for n, bit in enumerate(watched)),
        )

"""The controller together with the equipment that answers it, as one system: contacts, engine and link."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, get_args

from ..base.deadline import GaveUp
from ..loop import Harness
from ..loop.measures import CONTACT, OF_EQUIPMENT, OF_LINK
from ..loop.physics import Links
from ..machine import Node, System, ir
from ..machine.builder import Builder
from ..plant.generator import COASTING_STAIRS, Engine, EngineState, Phase
from ..spec import Atom
from .sampled import BROKEN

CHARGED = 0.98  # of the battery's voltage. Below it, a comparison on the link may go either way
_PHASES: tuple[Phase, ...] = get_args(Phase)
_READY = "_engine_ready"
_POWERLESS = ("none", "generator_run", "generator_starter", "precharge")


class Answering(NamedTuple):
    """The flags in `shown` say what is connected. Each stands for the bits of a word that `meaning` gives it."""

    system: System
    shown: tuple[str, ...]
    meaning: tuple[int, ...]
    longest_wait: int  # of the equipment that the controller may be waiting for; 0 if there is none

    def links(self, harness: Harness, flags: int) -> Links:
        high = [n for n in range(len(self.shown)) if flags >> len(self.shown) - 1 - n & 1]
        ready = _READY not in self.shown or self.shown.index(_READY) in high
        return harness.links(sum(self.meaning[n] for n in high), ready)


def with_equipment(system: System, harness: Harness, start_tries: int | None, keep: Iterable[str] = ()) -> Answering:
    """Only what the plant, the assumptions and the registers in `keep` depend on is left in it."""
    return _Joiner(system, harness, start_tries).joined(keep)


class _Joiner:
    def __init__(self, system: System, harness: Harness, start_tries: int | None) -> None:
        self._system, self._harness, self._tries = system, harness, start_tries
        self._b, self._waits = Builder.extending(system), [0]
        self._channels = {channel.pin.name: channel for channel in harness.channels}
        self._constants = {name: c.code(c.constant) for name, c in self._channels.items() if c.measure is None}
        self._contacts = {pin.name: self._contact(pin.name) for pin in harness.interface.switches}
        measures = {self._channels[name].measure for atom in system.atoms for name, _ in atom.terms}
        self._speeds = self._engine(bool(measures & {*OF_EQUIPMENT}))
        self._charged = self._link() if measures & {*OF_LINK} else ir.TRUE

    def joined(self, keep: Iterable[str]) -> Answering:
        harness, b = self._harness, self._b
        pins = (pin for pin in harness.interface.switches if harness.roles[pin.name] not in _POWERLESS)
        shown = {self._contacts[pin.name].name: 1 << pin.bit for pin in pins}
        if self._speeds:
            shown[_READY] = 0
        numbers = (r for r in self._system.readings if all(name in self._constants for name, _ in r.terms))
        changes: dict[Node, Node] = {number: ir.const(number.value(self._constants), number.bits) for number in numbers}
        changes |= {ir.Compare(atom): self._answer(atom) for atom in self._system.atoms}
        shown |= dict(self._set_points(changes))
        whole = b.system(changes.values())
        whole = whole.rewired(ir.rebuilt(whole.roots, changes))
        roots = [r.node for r in whole.registers if r.name in (*shown, *keep, BROKEN)]
        part = whole.cone(roots)
        timers = (
            replace(
                timer, limit=max(n.ticks for n in part.nodes if isinstance(n, ir.Elapsed) and n.timer == timer.name)
            )
            for timer in part.timers
        )
        part = replace(part, timers=tuple(timers), watched=())
        if part.readings:
            raise GaveUp(f"this proof cannot model a set point that follows {part.readings[0].terms[0][0]}")
        return Answering(part, tuple(shown), tuple(shown.values()), max(self._waits))

    def _free(self, name: str) -> Node:
        self._b.controls.append(name := f"_{name}_{len(self._b.controls)}")
        return ir.Control(name)

    def _next(self, register: ir.Reg) -> Node:
        return self._b.registers[register.name].next

    def _closed(self, mask: int, *, after: bool) -> Node:
        contacts = [self._contacts[pin.name] for pin in self._harness.interface.switches if mask >> pin.bit & 1]
        return ir.all_of(map(self._next, contacts) if after else contacts)

    def _contact(self, switch: str) -> ir.Reg:
        pin, lags = ir.reg(switch), self._harness.plant.contacts.lags(self._harness.interface.tick_s)
        if not any(lags):
            return pin
        contact, timer, wanted = ir.reg(f"_contact_{switch}"), f"_moving_{switch}", self._next(pin)
        self._b.timer(timer, ~(pin ^ contact))
        opens, closes = ((pin ^ contact) & ir.elapsed(timer, lag - 1) if lag else ir.TRUE for lag in lags)
        self._waits += lags
        return self._b.define(
            contact, self._b.registers[switch].init, ir.mux(wanted, contact | closes, contact & ~opens)
        )

    def _engine(self, measured: bool) -> list[tuple[Node, tuple[float, float]]]:
        """Each phase, with its speeds. The moves are those of `Engine.after`, and any crank but the last may fail."""
        harness, b, generator = self._harness, self._b, self._harness.plant.generator
        if generator is None or not harness.fuel_mask:
            return []
        tries = self._tries or generator.start_tries
        engine = Engine(
            replace(generator, start_tries=1), harness.interface.tick_s, bool(harness.masks["generator_run"])
        )
        if not (
            measured
            or tries > 1
            or harness.masks["generator_run"]
            or engine.waits["cranking"]
            or engine.waits["warming"]
        ):
            return []
        waits = engine.waits | {"stopping": engine.waits["stopping"] * COASTING_STAIRS}
        phase, failed = ir.reg("_engine", (len(_PHASES) - 1).bit_length()), ir.reg("_failed", tries.bit_length())
        fuel, starter = (self._closed(mask, after=True) for mask in (harness.fuel_mask, harness.starter_mask))
        unlucky, moves = self._free("crank_fails") if tries > 1 else ir.FALSE, []
        for (code, name), count in itertools.product(enumerate(_PHASES), range(tries)):
            due = ir.elapsed("_engine_time", waits[name] - 1) if waits.get(name) else ir.FALSE
            here = ir.equal(phase, ir.const(code, phase.bits)) & ir.equal(failed, ir.const(count, failed.bits))
            for truths in itertools.product((False, True), repeat=4):
                state = EngineState(name, 0 if truths[0] else math.inf, 1, count, truths[1] and count + 1 < tries)
                when = ir.all_of(
                    n if true else ~n for n, true in zip((due, unlucky, fuel, starter), truths, strict=True)
                )
                if when is not ir.FALSE and (after := engine.after(state, 0, *truths[2:]))[::3] != state[::3]:
                    moves.append((here & when, after))
        b.define(failed, 0, ir.select(((when, ir.const(to.failed, failed.bits)) for when, to in moves), failed))
        b.define(
            phase, 0, ir.select(((when, ir.const(_PHASES.index(to.phase), phase.bits)) for when, to in moves), phase)
        )
        b.timer("_engine_time", ir.any_of(when for when, _ in moves))
        b.define(ir.reg(_READY), 0, ir.equal(self._next(phase), ir.const(_PHASES.index("ready"), phase.bits)))
        self._waits += [waits["cranking"] * measured, waits["warming"]]
        return [
            (ir.equal(phase, ir.const(code, phase.bits)), engine.speeds_rpm(name)) for code, name in enumerate(_PHASES)
        ]

    def _link(self) -> Node:
        """The link has at least `CHARGED` of the battery's voltage."""
        harness, precharge = self._harness, self._harness.plant.precharge
        assert precharge is not None
        main, resistor = (self._closed(harness.masks[role], after=False) for role in ("battery", "precharge"))
        self._b.timer("_precharging", ~(main | (resistor if harness.masks["precharge"] else ir.FALSE)))
        self._waits.append(precharge.cycles_to(CHARGED, harness.interface.tick_s))
        return main | (resistor & ir.elapsed("_precharging", self._waits[-1]))

    def _set_points(self, changes: dict[Node, Node]) -> Iterator[tuple[str, int]]:
        """A flag for each value that the battery's set point can have, with its bits in a word."""
        if (driver := self._harness.interface.driver) is None:
            return
        register = self._b.registers[driver.pin.name]
        nodes = (changes.get(node, node) for node in self._system.cone([register.node]).nodes)
        for code in sorted(
            {n.value for n in nodes if isinstance(n, ir.Const) and n.bits == register.bits} | {register.init}
        ):
            flag = ir.reg(f"_set_to_{code}")
            self._b.define(flag, code == register.init, ir.equal(register.next, ir.const(code, register.bits)))
            yield flag.name, code << len(self._contacts)

    def _answer(self, atom: Atom) -> Node:
        """A comparison on constants or on the equipment, from its state. Others stay for the cells to answer."""
        measured = [self._channels[name] for name, _ in atom.terms if name not in self._constants]
        if not any(channel.measure in (*OF_EQUIPMENT, CONTACT) for channel in measured):
            if any(channel.measure in OF_LINK for channel in measured):
                return ir.mux(self._charged, ir.Compare(atom), self._free("link"))
            return ir.Compare(atom) if measured else ir.const(atom.holds(self._constants))
        channel, name = measured[0], measured[0].pin.name
        if len(measured) > 1:
            raise GaveUp(f"this proof cannot model a comparison of {name} with {measured[1].pin.name}")
        cases = self._speeds
        if channel.measure == CONTACT:
            contact = self._contacts[self._harness.interface.feedback[int(channel.constant)][1]]
            cases = [(contact, (1, 1)), (~contact, (0, 0))]
        answers = (
            (when, {atom.holds(self._constants | {name: channel.code(end)}) for end in ends}) for when, ends in cases
        )
        return ir.any_of(when & (ir.const(*both) if len(both) == 1 else self._free(name)) for when, both in answers)

"""The parts that observers are made of. They read the machine's ports, and keep their own samples and clocks."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..base.errors import Source
from ..spec import Atom, Condition, Property, Region, Span, State
from ..spec.condition import DELAYS
from ..spec.model import Feedback
from ..spec.values import idle_code
from . import ir
from .builder import Builder
from .delays import delayed, reaching
from .ir import Node
from .machine import Machine
from .numbers import port_above, register_of
from .sensing import atom_name
from .system import System
from .view import View, once_sampled, whole_sample


class Clue(NamedTuple):
    """Something to tell the user if `holds` is true in the cycle of a violation."""

    text: str
    holds: Node
    source: Source | None = None


@dataclass(frozen=True)
class Observer:
    """A property as logic: it holds if `bad` is false in every cycle of every run in which `assumed` is always true.

    `system` is the machine with the observer's registers, timers and free choices added. It watches `bad`, `assumed`,
    `trigger`, `window` and then the clues. The property is vacuous if `trigger` cannot occur. For a `reachable`
    property the trigger is the goal. `window` is high in cycles that end a stretch that the property measures.
    """

    name: str
    kind: str
    meaning: str
    source: Source
    system: System
    bad: Node
    assumed: Node
    trigger: Node
    window: Node
    clues: tuple[Clue, ...]
    stated: Property | None  # None for the checks that every spec gets
    contacts: tuple[tuple[str, str], ...]  # each switch whose contact may be late, with the register that holds it
    overdue: tuple[tuple[int, Node], ...]  # a group's number, and that its contacts have had all their time
    about: tuple[Region, ...]  # the machines that it is about
    healthy: tuple[Feedback, ...]  # it assumes that these do not fail


class Watcher:
    def __init__(
        self, machine: Machine, late: Collection[str] | None = None, about: Iterable[Region] = (), outside: bool = False
    ) -> None:
        """With `late`, contacts follow their pins within `lag` ticks, and it keeps track of those named there.

        From `outside`, it reads a set point at its port, which the prover cannot: it keeps no sums.
        """
        self.machine, self.spec, self.about, self._outside = machine, machine.spec, tuple(about), outside
        self.lag = 0 if late is None else machine.spec.dead_time
        self.b = Builder.extending(machine.system)
        self.rst = ir.Control("rst")
        self.tick, self.sample = (ir.Control(name) if self.spec.timed else ir.TRUE for name in ("tick", "sample"))
        self.whole = whole_sample(self.spec)
        self.trip = ir.Control("trip") if self.spec.timed else ir.FALSE
        self._definitions = {condition.name: condition.on for condition in self.spec.conditions}
        self._latched: dict[Atom, ir.Reg] = {}
        self.view = View(self._leaf)
        self._overdue: list[tuple[int, Node]] = []
        self.contacts: dict[ir.Reg, ir.Reg] = {}
        for number, group in enumerate(self.spec.groups if late else ()):
            self._follow(number, [pin for pin in machine.pins_of(group) if pin.name in (late or ())])

    def observer(
        self,
        name: str,
        kind: str,
        meaning: str,
        source: Source,
        bad: Node,
        trigger: Node = ir.TRUE,
        window: Node = ir.FALSE,
        clues: tuple[Clue, ...] = (),
        stated: Property | None = None,
        assuming: bool = True,
        healthy: tuple[Feedback, ...] = (),
    ) -> Observer:
        assumed = ir.all_of(self._assumed(rule.condition) for rule in self.spec.assumptions if assuming)
        assumed &= ir.all_of(map(self.agrees, healthy))
        system = self.b.system([bad, assumed, trigger, window, *(clue.holds for clue in clues)])
        contacts = tuple((pin.name, contact.name) for pin, contact in self.contacts.items())
        watched = bad, assumed, trigger, window, clues
        overdue = tuple(self._overdue)
        return Observer(name, kind, meaning, source, system, *watched, stated, contacts, overdue, self.about, healthy)

    def _assumed(self, fact: Condition) -> Node:
        """Before the first whole sample, a partial one holds no reading of some inputs, so nothing is known of them."""
        unread = ~self.sampled & ~self.whole if self.spec.partial and self.spec.awaits(fact) else ir.FALSE
        return unread | self.arriving(fact)

    def agrees(self, feedback: Feedback) -> Node:
        """A sample of the flag shows the pin, if that has stood for long enough. An old sample may not."""
        pin, flag = ir.reg(feedback.switch), ir.Compare(Atom(((feedback.name, 1),), 0))
        sample = self.sample if feedback.name in self.spec.wired else self.whole
        return ~(sample & self._has_stood(feedback) & (pin ^ flag))

    def _has_stood(self, feedback: Feedback) -> Node:
        return self.apart(self.changes(ir.reg(feedback.switch)), Span(feedback.within))

    def changes_by_itself(self, comparison: Atom) -> Node:
        """A sample now would change it. Feedback that answers a move of its switch is the controller's own doing."""
        own = (each for each in self.spec.feedback if comparison.terms == ((each.name, 1),))
        return (ir.Compare(comparison) ^ self.latched(comparison)) & ir.all_of(map(self._has_stood, own))

    def _follow(self, group: int, pins: list[ir.Reg]) -> None:
        """A contact follows its pin at any clock edge, from the one at which the pin moves until a dead time later.

        A group's steps are a dead time apart, so one timer serves it. Only the opening by a trip or fault comes sooner,
        and it gives a contact that is still on its way more time, which errs on the strict side.
        """
        if not pins:
            return
        overdue = self.apart(ir.any_of(map(self.changes, pins)), Span(self.spec.dead_time))
        self._overdue.append((group, overdue))
        self.contacts |= {pin: ir.reg(self.b.fresh(f"{pin.name}_contact")) for pin in pins}
        for pin in pins:
            contact, follows = self.contacts[pin], self.b.choice(f"{pin.name}_follows")
            self.b.define(contact, 0, ir.mux(follows, self.after(pin), ir.mux(overdue, pin, contact)))

    def on_the_way(self, names: Collection[str]) -> Node:
        """One of these contacts differs from its pin."""
        return ir.any_of(pin ^ contact for pin, contact in self.contacts.items() if pin.name in names)

    def in_a_reset(self, bad: Node) -> Node:
        """`bad` holds just after this cycle's reset, when all is as at power-up but the contacts are still opening."""
        if not self.contacts:
            return ir.FALSE
        values: dict[Node, Node] = {r.node: ir.const(r.init, r.bits) for r in self.b.registers.values()}
        values |= {contact: contact & ~self.b.choice(f"{pin.name}_opened") for pin, contact in self.contacts.items()}
        return self.rst & ir.substitute(bad, values)

    def with_contacts(self, contacts: Mapping[str, Node]) -> View:
        """`view`, but with these nodes for the switches that they name."""

        def leaf(part: Condition) -> Node:
            if part.op == "condition" and part.value not in self.machine.remembered:
                return view(self._definitions[part.value])
            return contacts[part.value] if part.op == "switch" and part.value in contacts else self._leaf(part)

        view = View(leaf)
        return view

    def arriving(self, condition: Condition, contacts: Mapping[str, Node] | None = None) -> Node:
        """A condition on what is at the ports in this very cycle. A switch is its pin, unless `contacts` has it."""

        def leaf(part: Condition) -> Node:
            if part.op == "condition":
                remembered = self.machine.remembered.get(part.value)
                return view(self._definitions[part.value]) if remembered is None else self.after(remembered)
            if part.op == "signal" and part.value in ("clear", "sample"):
                return ir.Control(part.value)
            if part.op == "switch":
                return (contacts or {}).get(part.value, ir.reg(part.value))
            return ir.Compare(part.value) if part.op == "atom" else self._leaf(part)

        view = View(leaf)
        return view(condition)

    def _leaf(self, leaf: Condition) -> Node:
        if leaf.op in DELAYS:
            return delayed(self.b, self.spec, leaf, self.view(leaf.args[0]), self.surely).value
        match leaf.op:
            case "counter":
                port = next(port for port in self.spec.counters if port.name == leaf.value.terms[0][0])
                return ir.above(register_of(port), leaf.value.threshold)
            case "timer":
                return self.b.flag(f"{leaf.value.timer}_reached", reaching(self.b, self.spec, leaf.value))
            case "output":
                return self._set_point_above(leaf.value.terms[0][0], leaf.value.threshold)
            case "atom":
                return self.latched(leaf.value)
            case "condition":
                remembered = self.machine.remembered.get(leaf.value)
                return self.view(self._definitions[leaf.value]) if remembered is None else remembered
            case "state":
                return self.machine.in_state(leaf.value)
            case "signal" if leaf.value == "changing_over":
                return ~self.at_word(*self.spec.regions) | ir.any_of(
                    pin ^ contact for pin, contact in self.contacts.items()
                )
            case "signal":
                return self.whole if leaf.value == "sample" else getattr(self, leaf.value)
            case "switch":
                return self.contacts.get(ir.reg(leaf.value), ir.reg(leaf.value))
        return ir.reg(leaf.value)  # the pin of a switch or fault

    def _set_point_above(self, name: str, code: int) -> Node:
        """A flag that follows the set point's register, by comparisons of the measurements in place of their sum."""
        port = next(port for port in self.spec.outputs if port.name == name)
        idle = idle_code(port) > code
        cases = [(when, self.view(formula.above(code))) for when, formula in self.machine.set_points[name]]
        if self._outside:  # the comparisons above still say which samples count as steady
            return port_above(port, code)
        return self.b.flag(f"{name}_above", lambda old: ir.select(cases, ir.const(idle)), init=idle)

    def latched(self, comparison: Atom) -> ir.Reg:
        if comparison not in self._latched:
            hint, now = f"seen_{atom_name(comparison)}", ir.Compare(comparison)
            self._latched[comparison] = self.b.flag(hint, lambda old: ir.mux(self.sample, now, old))
        return self._latched[comparison]

    @property
    def compared(self) -> list[Atom]:
        return list(self._latched)

    @cached_property
    def sampled(self) -> Node:
        return self.b.flag("has_sample", lambda old: old | self.whole) if self.spec.takes_samples else ir.TRUE

    @cached_property
    def sensed(self) -> Node:
        return self.b.flag("has_any_sample", lambda old: old | self.sample) if self.spec.partial else self.sampled

    def surely(self, root: Node) -> Node:
        """`root` is true. Until the first sample no measurement is known, so it must be true whatever they are."""
        leaves: dict[Node, Condition] = {node: Condition("atom", value=atom) for atom, node in self._latched.items()}
        leaves |= {node: Condition("condition", value=name) for name, node in self.machine.remembered.items()}
        return once_sampled(self.spec, root, leaves, self.sensed, self.sampled)

    @cached_property
    def clear(self) -> Node:
        """The `clear` port rises."""
        port = ir.Control("clear")
        return port & self.b.flag("was_low", lambda old: ~port) if self.spec.timed else ir.FALSE

    @cached_property
    def tripped(self) -> Node:
        return self.b.flag("was_tripped", lambda old: self.trip | (old & ~self.clear)) if self.spec.timed else ir.FALSE

    @cached_property
    def stale(self) -> Node:
        return self.silent_for(self.spec.stale.after) if self.spec.stale else ir.FALSE

    def silent_for(self, ticks: int) -> Node:
        silent = ~self.whole & self.b.ticks_since("silence", self.whole, ticks)
        return self.b.flag("is_stale", lambda old: silent)

    @cached_property
    def stopped(self) -> Node:
        """A reset or trip, which is the operator's doing and not the controller's."""
        return self.rst | self.trip | self.tripped

    def off(self, *regions: Region) -> Node:
        """One of these machines is all open, or opens at the end of this cycle, by a reset, a trip or a fault."""
        opening = (f for f in self.spec.faults if not f.target and any(f.acts_on(region.name) for region in regions))
        faults = ir.any_of(ir.reg(fault.name) for fault in opening)
        return self.stopped | faults | self.after(faults)

    def at_word(self, *regions: Region) -> Node:
        """The pins of these machines show the words of the states that their ports name."""
        return ir.all_of(ir.any_of(map(self.settled_in, self.spec.states_of(region))) for region in regions)

    def settled_in(self, state: State) -> Node:
        own = self.spec.region(state.region).switches
        digits = [(pin, digit) for pin, digit in zip(self.machine.pins, state.word, strict=True) if pin.name in own]
        return self.machine.in_state(state.name) & ir.all_of(pin if digit == "1" else ~pin for pin, digit in digits)

    def after(self, node: Node) -> Node:
        """What `node`, which reads registers alone, will be in the next cycle."""
        registers = [self.b.registers[part.name] for part in ir.every(ir.Reg, node)]
        return ir.substitute(node, {r.node: ir.mux(self.rst, ir.const(r.init, r.bits), r.next) for r in registers})

    def changes(self, node: Node) -> Node:
        return ~ir.equal(node, self.after(node))

    def moves(self, *regions: Region) -> Node:
        return ir.any_of(map(self.changes, self.machine.pins_of(regions)))

    def changes_state(self, *regions: Region) -> Node:
        return ir.any_of(self.changes(self.machine.state_of(region)) for region in regions)

    def lasted(self, holds: Node, span: Span) -> Node:
        """`holds` is true now and has been for `span`. It errs early, by less than a tick, which suits a deadline."""
        return holds & self.since(~holds, span)

    def since(self, restart: Node, span: Span) -> Node:
        """`span` has passed since the cycle after `restart`. It errs early, by less than a tick."""
        return self._since(restart, span.length, span.in_cycles)

    def apart(self, event: Node, span: Span) -> Node:
        """At least `span` has passed since `event` or reset, wherever between two ticks that fell."""
        if span.in_cycles:
            return self._since(event, span.length - 1, True)
        on_tick = self.b.flag("on_tick", lambda old: ir.mux(event, self.tick, old))
        more, exact, fewer = (self._since(event, span.length + extra, False) for extra in (1, 0, -1))
        return more | (exact & (on_tick | self.tick)) | (fewer & on_tick & self.tick)

    def _since(self, restart: Node, length: int, in_cycles: bool) -> Node:
        if length <= 0:
            return ir.TRUE
        if in_cycles:
            return self.b.count_since("cycles", restart, ir.TRUE, length)
        return self.b.ticks_since("watch", restart, length)

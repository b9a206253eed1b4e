"""A spec's assumptions and properties, watched through a closed-loop run.

The loop logs what the controller read. The machine is run over that log once more, with the prover's own observers
beside it. HDL in the loop is compared with the stepper in every cycle, so what is found holds for the HDL too.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..base.errors import InputError
from ..machine import RUNNING, Machine, Node, Register, System, Timer, ir
from ..machine.interface import UNTIMED_TICK_S
from ..machine.observers import Observer, observers
from ..machine.watcher import Watcher
from ..spec.condition import TRUE
from ..spec.model import Feedback, Property, Rule, Spec
from .engine import sample_lag
from .events import Event
from .replay import Replay
from .result import LoopResult, Watched
from .settling import HUNTING


class Monitor:
    """Run the loop on `interface`, which adds the observers' comparisons, and have the result `judged`."""

    def __init__(self, machine: Machine, sample_period_s: float | None = None, *, properties: bool = True) -> None:
        self._machine, spec = machine, machine.spec
        self._lag = lag = lag_of(machine, sample_period_s)
        self._observers = [_assumption(machine, rule, every_tick_sampled=not lag) for rule in spec.assumptions]
        self._observers += [_feedback(machine, feedback) for feedback in spec.feedback]
        if properties:
            self._observers += [o for o in observers(machine, instant_contacts=True) if o.kind != "reachable"]
        # This one's observer guesses when the busiest period starts. A list of the closings needs no guess.
        self._stepped = [o for o in self._observers if o.kind != "closes_at_most"]
        if not properties:  # whether it settles with the plant is no property of the controller alone
            self._observers += [
                Watcher(machine).observer(p.name, p.kind, "", p.source, ir.FALSE, stated=p)
                for p in settling_claims(spec)
            ]
        self._system = _side_by_side(machine, self._stepped)
        self._atoms = tuple(dict.fromkeys([*machine.system.atoms, *self._system.atoms]))
        self.interface = machine.interface.reading(self._atoms)

    def judged(self, run: LoopResult, events: Sequence[Event] = ()) -> LoopResult:
        """`run` with what was watched, as a failure if any of it broke. Nothing is watched once it chatters."""
        if not self._observers:
            return run
        trace, broken = run.trace, {}
        if self._stepped:
            bits = [self._atoms.index(atom) for atom in self._system.atoms]
            log = zip(trace.readings, [*trace.reading_cycles[1:], trace.exact_cycles], strict=True)
            replay = Replay(self._system, self.interface, bits, trace.cycle_s)
            broken = {id(self._stepped[n]): cycle for n, cycle in replay.run(log)}
        watched = []
        for observer in self._observers:
            found = [(broken.get(id(observer)), ""), *self._in_the_plant(observer, run)]
            cycle, note = min(((cycle, note) for cycle, note in found if cycle is not None), default=(None, ""))
            kind: Literal["assumption", "property"] = "assumption" if observer.kind == "assumption" else "property"
            broken_s = None if cycle is None else round(cycle * trace.cycle_s, 9)
            watched.append(Watched(observer.name, kind, observer.meaning, observer.source, broken_s, note))
        run = self._excusing(replace(run, watched=tuple(watched)), events)
        return replace(run, verdict="fail") if run.broken else run

    def _in_the_plant(self, observer: Observer, run: LoopResult) -> Iterator[tuple[int | None, str]]:
        """What the machine's own pins and samples cannot show: the cycle at which it breaks, and how."""
        stated, spec = observer.stated, self._machine.spec
        if observer.kind == "closes_at_most":
            yield self._crowded(observer, run), ""
        elif observer.kind == "always":
            rule = next(rule for rule in spec.constraints if rule.name == observer.name)
            holds = Watcher(self._machine).with_contacts({pin.name: pin for pin in self._machine.pins})(rule.rule)
            for word, cycle in () if rule.except_off else run.trace.contacts.items():
                closed = {pin: ir.const(digit == "1") for pin, digit in zip(self._machine.pins, word, strict=True)}
                if ir.substitute(holds, closed) is ir.FALSE:  # type: ignore[arg-type]
                    yield cycle, f"the contacts show {word}"
        elif stated and stated in settling_claims(spec) and run.trace.unrest:
            moves, since = run.trace.unrest
            if (late := moves[since > stated.span.length + self._lag + 1]).size:
                yield int(late[0]), f"{HUNTING}, through {late.size:,} more changes of state or switch"

    def _excusing(self, run: LoopResult, events: Sequence[Event]) -> LoopResult:
        """Properties may count on an auxiliary contact. Once an event has made one fail, they no longer bind."""
        causes = {name for event in events for name in (event.switch, event.input, *event.inputs)}
        injected = {_sound(each) for each in self._machine.spec.feedback if causes & {each.name, each.switch}}
        first = next((it for it in run.broken if it.name in injected and it.kind == "assumption"), None)
        if first is None:
            return run
        stated = {observer.name for observer in self._observers if observer.stated} | injected
        excused = [it for it in run.broken if it.name in stated and (it.broken_s or 0) >= (first.broken_s or 0)]
        names = ", ".join(f"'{it.name}'" for it in excused if it is not first)
        said = f"through an event, '{first.name}' is false from hour {first.time_h:.2f}, and properties may count on it"
        return replace(
            run,
            watched=tuple(it for it in run.watched if it not in excused),
            warnings=(*run.warnings, said + (f"; these then broke, which is no failure: {names}" if names else "")),
        )

    def _crowded(self, observer: Observer, run: LoopResult) -> int | None:
        """The cycle of the first closing that is one too many."""
        stated, trace = observer.stated, run.trace
        assert stated is not None
        place = [switch.name for switch in self._machine.spec.switches].index(stated.claim.value)
        closed = np.array([word[place] == "1" for word, _ in trace.outputs])[trace.event_outputs]
        closings = trace.event_cycles[1:][closed[1:] & ~closed[:-1]] - 1
        later = closings[closings < trace.exact_cycles][stated.count :]
        too_soon = later[later - closings[: len(later)] < stated.span.length]
        return int(too_soon[0]) if too_soon.size else None


def settling_claims(spec: Spec) -> list[Property]:
    """Those that say that all switching stops."""
    return [stated for stated in spec.properties if stated.kind == "settles" and stated.claim is stated.when is TRUE]


def lag_of(machine: Machine, sample_period_s: float | None) -> int:
    """`sample_lag` for a machine. A link so slow that every sample would go stale is refused."""
    spec = machine.spec
    lag = sample_lag(float(spec.tick_s or UNTIMED_TICK_S), sample_period_s)
    if spec.stale and lag > spec.stale.after:
        late = f"samples come every {sample_period_s:g} s, but count as stale after {spec.time_text(spec.stale.after)}"
        raise InputError(f"{late}; lengthen on_stale's wait, or speed up the link", *spec.stale.source)
    return lag


def breaks(watcher: Watcher, rule: Rule, every_tick_sampled: bool) -> Node:
    """The assumption is false in this cycle or, where samples are sparse, would be in one without a sample."""
    bad = ~watcher.arriving(rule.condition)
    return bad if every_tick_sampled else bad | ir.substitute(bad, {ir.Control("sample"): ir.FALSE})


def _assumption(machine: Machine, rule: Rule, every_tick_sampled: bool) -> Observer:
    watcher = Watcher(machine)
    bad = breaks(watcher, rule, every_tick_sampled)
    return watcher.observer(rule.name, "assumption", str(rule.condition), rule.source, bad)


def _sound(feedback: Feedback) -> str:
    return f"{feedback.name} follows {feedback.switch}"


def _feedback(machine: Machine, feedback: Feedback) -> Observer:
    watcher, spec = Watcher(machine), machine.spec
    meaning = f"{feedback.name} agrees with the pin of {feedback.switch} within {spec.time_text(feedback.within)}"
    source = spec.port(feedback.name).source
    return watcher.observer(_sound(feedback), "assumption", meaning, source, ~watcher.agrees(feedback))


def _side_by_side(machine: Machine, found: list[Observer]) -> System:
    """The running machine with every observer's registers and timers. It watches each observer's `bad`."""
    own = machine.system
    running = {ir.Control(name): ir.const(name in RUNNING) for name in own.controls if name != "sample"}
    shared = ir.rebuilt(own.roots, running)
    registers = [replace(register, next=shared[register.next]) for register in own.registers]
    timers = [timer.rewired(shared) for timer in own.timers]
    watched = []
    for number, observer in enumerate(found):
        system, prefix = observer.system, f"{number}:"
        added, counting = system.registers[len(own.registers) :], system.timers[len(own.timers) :]
        names = {name: prefix + name for name in set(system.names).difference(own.names)}
        leaves = (node for node in system.nodes if not node.args and not names.keys().isdisjoint(ir.state_read(node)))
        changes = shared | {leaf: ir.renamed(leaf, names) for leaf in leaves}
        # A free choice stands for a contact that lags, and the plant's do not.
        changes |= {ir.Control(name): ir.FALSE for name in system.controls[len(own.controls) :]}
        if observer.kind == "no_chatter":  # a new stretch of noise starts whenever the last one ends
            start = next(name for name in system.controls[len(own.controls) :] if name.startswith("start"))
            changes[ir.Control(start)] = ir.substitute(observer.window, changes)
        new = ir.rebuilt([observer.bad, *(r.next for r in added), *(t.restart for t in counting)], changes)
        registers += [replace(r, name=prefix + r.name, next=new[r.next]) for r in added]
        timers += [replace(t.rewired(new), name=prefix + t.name) for t in counting]
        watched.append(new[observer.bad])
    return _without_twins(System(own.inputs, ("sample",), tuple(registers), tuple(timers)).cone(watched))


def _without_twins(system: System) -> System:
    """Observers keep many of the same samples and clocks. Those that start alike and follow one rule are one."""
    while True:
        twins: dict[Node, Node] = {}
        registers: dict[tuple[int, Node], Register] = {}
        for register in system.registers:
            rule = register.next
            if register.bits:
                rule = register.node  # states and numbers have no twins
            elif ":" in register.name:  # an observer's
                rule = ir.substitute(rule, {register.node: ir.reg("")})
            first = registers.setdefault((register.init, rule), register)
            if first is not register:
                twins[register.node] = first.node
        timers: dict[object, Timer] = {}
        varying = {test.timer for test in system.set_times}
        for timer in sorted(system.timers, key=lambda timer: -timer.limit):
            longest = timers.setdefault(timer.name if timer.name in varying else timer.roots, timer)
            if longest is not timer:
                twins |= {ir.elapsed(timer.name, n): ir.elapsed(longest.name, n) for n in system.thresholds[timer.name]}
        if not twins:
            return system
        new = ir.rebuilt(system.roots, twins)
        system = replace(
            system,
            registers=tuple(replace(register, next=new[register.next]) for register in registers.values()),
            timers=tuple(timer.rewired(new) for timer in timers.values()),
            watched=tuple(new[node] for node in system.watched),
        )

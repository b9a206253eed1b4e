"""A spec's assumptions and properties, watched through a closed-loop run.

The loop logs what the controller read. The machine is run over that log once more, with the prover's own observers
beside it. HDL in the loop is compared with the stepper in every cycle, so what is found holds for the HDL too.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ..base.errors import InputError
from ..machine import RUNNING, Machine, Node, Register, System, Timer, ir
from ..machine.interface import UNTIMED_TICK_S
from ..machine.observers import Observer, observers
from ..machine.watcher import Watcher
from ..spec.model import Rule
from .engine import sample_lag
from .replay import Replay
from .result import LoopResult, Watched


class Monitor:
    """Run the loop on `interface`, which adds the observers' comparisons, and have the result `judged`."""

    def __init__(self, machine: Machine, sample_period_s: float | None = None, *, properties: bool = True) -> None:
        self._machine, spec = machine, machine.spec
        lag = lag_of(machine, sample_period_s)
        self._observers = [_assumption(machine, rule, every_tick_sampled=not lag) for rule in spec.assumptions]
        if properties:
            self._observers += [o for o in observers(machine, instant_contacts=True) if o.kind != "reachable"]
        # This one's observer guesses when the busiest period starts. A list of the closings needs no guess.
        self._stepped = [o for o in self._observers if o.kind != "closes_at_most"]
        self._system = _side_by_side(machine, self._stepped)
        self._atoms = tuple(dict.fromkeys([*machine.system.atoms, *self._system.atoms]))
        self.interface = machine.interface.reading(self._atoms)

    def judged(self, run: LoopResult) -> LoopResult:
        """`run` with what was watched, as a failure if any of it broke. Nothing is watched once it chatters."""
        if not self._observers:
            return run
        trace = run.trace
        replay = Replay(self._system, [self._atoms.index(atom) for atom in self._system.atoms], trace.cycle_s)
        ends = [*trace.reading_cycles[1:], trace.exact_cycles]
        broken = {id(self._stepped[n]): cycle for n, cycle in replay.run(zip(trace.readings, ends, strict=True))}
        watched = []
        for observer in self._observers:
            cycle = self._crowded(observer, run) if observer.kind == "closes_at_most" else broken.get(id(observer))
            kind: Literal["assumption", "property"] = "assumption" if observer.kind == "assumption" else "property"
            broken_s = None if cycle is None else round(cycle * trace.cycle_s, 9)
            watched.append(Watched(observer.name, kind, observer.meaning, observer.source, broken_s))
        run = replace(run, watched=tuple(watched))
        return replace(run, verdict="fail") if run.broken else run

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


def _side_by_side(machine: Machine, found: list[Observer]) -> System:
    """The running machine with every observer's registers and timers. It watches each observer's `bad`."""
    own = machine.system
    running = {ir.Control(name): ir.const(name in RUNNING) for name in own.controls}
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
    return _without_twins(System(own.inputs, (), tuple(registers), tuple(timers), tuple(watched)))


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

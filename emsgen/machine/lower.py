"""From a spec to its one transition system."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from ..spec import Controller, Region, Spec, Time, Transition, spec_of
from ..spec.declarations import PORTS
from ..spec.model import PARTIAL, meter_ports
from ..spec.values import Formula
from . import ir
from .builder import Builder
from .delays import reaching, wait_of
from .interface import state_register
from .ir import Node
from .machine import Machine
from .numbers import define_counter, define_set_point, register_of
from .sensing import Sensing
from .sequencer import Sequencer, opens_alone, plan

TIMED_CONTROLS = ("rst", "tick", "sample", "trip", "clear")
_TICK = ir.Control("tick")


def lower(spec: Controller | Spec) -> Machine:
    return _Lowering(spec_of(spec)).machine()


AnyController = Controller | Spec | Machine


def machine_of(controller: AnyController) -> Machine:
    """The machine of what a user wrote, of what `shipped` or `load_spec` returned, or the machine itself."""
    return controller if isinstance(controller, Machine) else lower(controller)


def _plain(state: str) -> str:
    return state.replace(".", "_")


class _Lowering:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        numbers = (*spec.counters, *spec.outputs, *(timer.port for timer in spec.timers))
        declared: tuple[Any, ...] = (*spec.conditions, *spec.switches, *spec.states, *spec.faults, *numbers)
        taken = [*PORTS, *(region.port for region in spec.regions), *(thing.name for thing in declared)]
        taken += [name for timer in spec.timers if spec.kept(timer.port.name) for name in meter_ports(timer.port.name)]
        controls = (*TIMED_CONTROLS, *[PARTIAL] * spec.partial) if spec.timed else ("rst",)
        self.b = b = Builder(spec.inputs, controls, taken)
        self.state = {region: ir.reg(region.port, state_register(spec, region).bits) for region in spec.regions}
        self.codes: dict[str, Node] = {}
        self.inside: dict[str, Node] = {}
        self.lost: dict[Region, Node] = {}
        for region, register in self.state.items():
            names = [state.name for state in spec.states_of(region)]
            self.codes |= {name: ir.const(code, register.bits) for code, name in enumerate(names)}
            self.inside |= {name: b.wire(f"in_{_plain(name)}", ir.equal(register, self.codes[name])) for name in names}
            unused = ~ir.any_of(self.inside[name] for name in names) if len(names) < 1 << register.bits else ir.FALSE
            self.lost[region] = b.wire(region.prefixed("unused_code"), unused)
        self.pins = {switch.name: ir.reg(switch.name) for switch in spec.switches}
        self.wants: dict[str, Node] = dict(self.pins)
        named = {("state", name): node for name, node in self.inside.items()}
        named |= {(kind, name): node for name, node in self.pins.items() for kind in ("switch", "pin")}
        named |= {("counter", port.name): register_of(port) for port in spec.counters}
        if spec.timed:
            self.wants = {name: b.wire(f"want_{name}", node) for name, node in self._word(self.inside).items()}
            self.changing = {
                r: b.wire(r.prefixed("changing_over"), ir.any_of(self.pins[n] ^ self.wants[n] for n in r.switches))
                for r in spec.regions
            }
            self.cleared = ir.reg(b.fresh("clear_seen"))
            named |= {("fault", fault.name): ir.reg(fault.name) for fault in spec.faults}
            named |= {("signal", "stale"): ir.reg("stale"), ("signal", "clear"): self.cleared}
            named["signal", "changing_over"] = ir.any_of(self.changing.values())
        self.sensing = Sensing(spec, b, named)
        view = self.sensing.guards(self.wants)
        self.guards = {transition: view(transition.guard) for transition in spec.transitions}
        self.may_enter = {
            state.name: ir.all_of(
                self.sensing.as_if_in(state, self.wants)(rule.condition)
                for rule in spec.entry_rules
                if rule.name == state.region
            )
            for state in spec.states
        }
        self.due: dict[Transition, Node] = {}
        self.overruled: dict[str, Node] = dict.fromkeys((region.name for region in spec.regions), ir.FALSE)
        self.aims = dict(self.wants)
        self.dead_timers: list[tuple[str, Node]] = []
        self.state_timers: dict[str, str] = {}
        self.set_points: dict[str, list[tuple[Node, Formula]]] = {port.name: [] for port in spec.outputs}
        self.parts = {name: region.name for region in spec.regions for name in (region.port, *region.switches)}
        self.parts |= {fault.name: fault.region for fault in spec.faults if fault.region is not None}
        self.parts |= {port.name: f"{port.name}()" for port in spec.counters}

    def machine(self) -> Machine:
        spec, sensing = self.spec, self.sensing
        sequencers = tuple(plan(spec.only(group)) for group in spec.groups) if spec.timed else ()
        flags = self._timed(sequencers) if spec.timed else self._ideal()
        taken = self._taken()
        self._numbers(taken)
        return Machine(
            spec=spec,
            system=self.b.system(),
            flags=tuple(flags),
            sequencers=sequencers,
            guards=tuple(self.guards.values()),
            due=tuple(self.due[transition] for transition in spec.transitions),
            taken=tuple(taken[transition] for transition in spec.transitions),
            overruled=self.overruled,
            aims=self.aims,
            sampled=sensing.sampled,
            sensed=sensing.sensed,
            remembered=sensing.remembered,
            memories=tuple(sensing.memories),
            debouncers=tuple(sensing.debouncers),
            dead_timers=tuple(self.dead_timers),
            state_timers=self.state_timers,
            set_points={name: tuple(values) for name, values in self.set_points.items()},
            parts=self.parts,
        )

    def _word(self, inside: dict[str, Node]) -> dict[str, Node]:
        return {
            name: ir.any_of(inside[state.name] for state in self.spec.states if state.word[place] == "1")
            for place, name in enumerate(self.pins)
        }

    def _goes(self, transition: Transition, ready: Node) -> tuple[Node, Node]:
        origins = ir.TRUE if transition.origins is None else ir.any_of(self.inside[name] for name in transition.origins)
        allowed = ir.TRUE if transition.urgent else self.may_enter[transition.target]
        if self.spec.partial and self._waiting[transition.region]:
            allowed &= self.sensing.sampled | self._before_a_whole_sample(transition, allowed)
        hint = f"{'rush' if transition.urgent else 'go'}_{_plain(transition.target)}"
        self.due[transition] = self.b.wire(hint, origins & ready & self.guards[transition] & allowed)
        return self.due[transition], self.codes[transition.target]

    def _before_a_whole_sample(self, transition: Transition, allowed: Node) -> Node:
        """A machine that waits for its measurements still answers a live input, where that alone decides."""
        spec, guard = self.spec, transition.guard
        read = (name for part in spec.parts(guard) if part.op == "atom" for name, _ in part.value.terms)
        answers = any(name in spec.live and spec.port(name).kind == "input" for name in read)
        if not answers:
            return ir.FALSE
        return self.sensing.known(self.sensing.plain_guards(self.wants)(guard) & allowed)

    @cached_property
    def _waiting(self) -> dict[str, bool]:
        return {region.name: self.spec.region_awaits(region) for region in self.spec.regions}

    def _taken(self) -> dict[Transition, Node]:
        beaten, taken = dict(self.overruled), {}
        for transition in self.spec.by_priority:
            taken[transition] = self.due[transition] & ~beaten[transition.region]
            # Not flattened, which would cost quadratic space.
            beaten[transition.region] = ir.Or((beaten[transition.region], self.due[transition]))
        return taken

    def _numbers(self, taken: dict[Transition, Node]) -> None:
        spec, b = self.spec, self.b

        def writes(name: str) -> list[tuple[Node, str]]:
            return [(taken[t], verb) for t in spec.transitions for verb, port in t.do if port.name == name]

        for port in spec.counters:
            define_counter(b, port, writes(port.name))
        for timer in spec.timers:
            name, counts = timer.port.name, self.sensing.known(self.sensing.pins(timer.counts))
            restart = ir.any_of(when for when, _ in writes(name))
            b.timer(name, restart, f"the time for which {timer.counts} has held", counts, timer.port.max_code)
            if spec.kept(name):
                counting, cleared = map(ir.reg, meter_ports(name))
                b.define(counting, 0, counts, f"{name} counts")
                b.define(cleared, 0, restart, f"{name} has just been reset")
        for test, flag in self.sensing.timer_flags.items():
            b.define(flag, 0, reaching(b, spec, test)(flag), f"{test.timer} has reached {spec.time_text(test.time)}")
        for port in spec.outputs:
            define_set_point(b, port, self.set_points[port.name], self.sensing.arriving)

    def _ideal(self) -> list[str]:
        spec, b, inside = self.spec, self.b, dict[str, Node]()
        for region, state in self.state.items():
            cases = [self._goes(t, ir.TRUE) for t in spec.by_priority if t.region == region.name]
            cases.append((self.lost[region], self.codes[region.initial]))
            after = b.wire(region.prefixed("next_state"), ir.select(cases, state))
            b.define(state, spec.state_codes[region.initial], after)
            inside |= {each.name: ir.equal(after, self.codes[each.name]) for each in spec.states_of(region)}
        for place, (name, after) in enumerate(self._word(inside).items()):
            b.define(self.pins[name], int(spec.state(spec.owner(name).initial).word[place]), after)
        return []

    def _timed(self, sequencers: tuple[Sequencer, ...]) -> list[str]:
        spec, b = self.spec, self.b
        trip, button = ir.Control("trip"), ir.Control("clear")
        # Only a rising edge counts: a stuck button must not close onto the same fault again and again.
        was_low = b.define(ir.reg(b.fresh("clear_was_low")), 0, ~button, "clear was low in the last cycle")
        clear = b.wire("clear_rises", button & was_low)
        tripped = ir.reg("tripped")
        b.define(tripped, 0, trip | (tripped & ~clear), "a trip is latched")
        stops: dict[str | None, list[Node]] = {name: [] for name in (None, *self.overruled)}
        forced: dict[str | None, list[tuple[Node, Node]]] = {name: [] for name in self.overruled}
        for fault in spec.faults:
            flag, cause = ir.reg(fault.name), self.sensing.surely(fault.cause)
            b.define(flag, 0, cause | (flag & ~clear), f"latched fault: {fault.cause}")
            if fault.target:
                forced[fault.region].append((flag, self.codes[fault.target]))
            else:
                stops[fault.region] += cause, flag
        for region, stale in self._stale_flags().items():
            assert region.stale
            forced[region.name].append((stale, self.codes[region.stale.target]))
        if any(part.op == "signal" and part.value == "clear" for t in spec.transitions for part in t.guard.walk()):
            b.define(self.cleared, 0, clear | (self.cleared & ~_TICK), "clear has risen since the last tick")

        for sequencer in sequencers:
            group = sequencer.spec.regions
            common = [trip, tripped, *(self.lost[region] for region in group), *stops[None]]
            own = {region: stops[region.name] for region in group}
            if sequencer.shared:
                # The opening by one machine's fault is a move, and the others wait a dead time after it.
                opening = (ir.any_of(own[r]) & ir.any_of(self.pins[name] for name in r.switches) for r in group)
                pause, ready = self._halting(f"{group[0].prefixed('group')}_", [*common, *opening])
            moving = {}
            for region in group:
                halt, running = self._halting(region.prefixed(""), [*common, *own[region]])
                self.parts[running.name] = region.name
                leaving = self._choose_state(region, halt, running, forced[region.name])
                moving[region] = halt, leaving | pause if sequencer.shared else leaving
                if sequencer.shared and opens_alone(spec, region):
                    self.aims |= {name: self.wants[name] & running for name in region.switches}
            self._move_switches(sequencer, ready if sequencer.shared else running, moving)
        return ["tripped", *(["stale"] if spec.stale else []), *(fault.name for fault in spec.faults)]

    def _stale_flags(self) -> dict[Region, Node]:
        spec, b, sample = self.spec, self.b, self.sensing.whole
        rules = {region: region.stale for region in spec.regions if region.stale}
        flags: dict[int, Node] = {}
        for ticks in sorted({rule.after for rule in rules.values()}):
            silence = b.timer_since("sample_timer", sample, ticks, "time since the last sample")
            flag, note = ir.reg(b.fresh("stale") if flags else "stale"), f"no sample for {spec.time_text(ticks)}"
            flags[ticks] = b.define(flag, 0, ~sample & ir.elapsed(silence, ticks), note)
        return {region: flags[rule.after] for region, rule in rules.items()}

    def _halting(self, prefix: str, stops: list[Node]) -> tuple[Node, ir.Reg]:
        """All that waits for the register starts on a tick and moves on ticks, so its times are exact at any clock."""
        halt, running = self.b.wire(f"{prefix}halt", ir.any_of(stops)), ir.reg(self.b.fresh(f"{prefix}running"))
        note = "a tick has come since the last reset, trip or opening fault"
        return halt, self.b.define(running, 0, ~halt & (running | _TICK), note)

    def _choose_state(self, region: Region, halt: Node, running: Node, forced: list[tuple[Node, Node]]) -> Node:
        """Returns: the state changes at the end of this cycle."""
        spec, b, state, changing = self.spec, self.b, self.state[region], self.changing[region]
        timer = self.state_timers[region.name] = b.fresh(region.prefixed("state_timer"))

        def held_for(time: Time) -> Node:
            return ~changing & b.waited(timer, wait_of(spec, time), less=1)

        by_dwell: dict[Time, list[Node]] = {}
        for each in spec.states_of(region):
            by_dwell.setdefault(each.dwell, []).append(self.inside[each.name])
        done = (held_for(n) & (ir.any_of(states) if len(by_dwell) > 1 else ir.TRUE) for n, states in by_dwell.items())
        dwelt = b.wire(region.prefixed("dwell_over"), ir.any_of(done))
        cases = [
            self._goes(t, (ir.TRUE if t.urgent else dwelt) & (held_for(t.after) if t.after else ir.TRUE))
            for t in spec.by_priority
            if t.region == region.name
        ]
        waits = ~(_TICK & running & self.sensing.sensed)
        start = halt, self.codes[region.initial]
        on_tick = [(flag & (_TICK | halt), code) for flag, code in forced]
        holds = waits | ir.any_of(flag for flag, _ in forced)
        self.overruled[region.name] = halt | holds
        after = b.wire(region.prefixed("next_state"), ir.select([*on_tick, start, (holds, state), *cases], state))
        b.define(state, spec.state_codes[region.initial], after)
        leaving = b.wire(region.prefixed("leaving"), ~ir.equal(after, state))
        b.timer(timer, ~running | changing | leaving, "how long the state's word has been held")
        for each in spec.states_of(region):
            # A set point waits for the word, and lets go no later than the first switch moves.
            steady = self.inside[each.name] & running & ~halt & ~changing
            for formula in each.sets:
                awaits = any(port.name not in spec.live for port, _ in formula.terms)
                known = self.sensing.sampled if awaits else self.sensing.sensed if formula.terms else ir.TRUE
                self.set_points[formula.output.name].append((steady & known, formula))
        return leaving

    def _move_switches(self, sequencer: Sequencer, running: Node, moving: dict[Region, tuple[Node, Node]]) -> None:
        """`moving` has, for each machine, that its switches open at once, and that they must not move now."""
        spec, b, first = self.spec, self.b, sequencer.spec.regions[0]
        timer = b.fresh(first.prefixed("dead_timer"))
        waited = _TICK & running & ir.elapsed(timer, spec.dead_time - 1)
        self.dead_timers.append((timer, waited))
        # No switch moves for a state that is being left: it could close on the very fault that ends the state.
        may_move = {r: b.wire(r.prefixed("may_move"), waited & ~stays) for r, (_, stays) in moving.items()}
        names = [switch.name for switch in sequencer.spec.switches]
        digits = [*(self.pins[name] for name in names), *(self.aims[name] for name in names)]
        moves = []
        for place, name in enumerate(names):
            pin, region = self.pins[name], spec.owner(name)
            terms = [ir.all_of(digits[n] if on else ~digits[n] for n, on in term) for term in sequencer.waits(place)]
            waits = b.wire(f"{name}_waits", ir.any_of(terms))
            moves.append(b.wire(f"{name}_moves", may_move[region] & (pin ^ self.aims[name]) & ~waits))
            b.define(pin, 0, ~moving[region][0] & (pin ^ moves[-1]))
        simple = not sequencer.conflicts and not sequencer.shared
        moved = may_move[first] & self.changing[first] if simple else ir.any_of(moves)
        b.timer(timer, ~running | moved, "time since a switch last moved")

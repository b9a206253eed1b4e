"""A finished spec, as plain data. Times are whole ticks; a controller without a tick counts clock cycles."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from ..base.errors import InputError, Source
from ..base.notebook import Displayed
from .condition import Condition
from .measurement import Input
from .quantity import Quantity, seconds_text
from .values import Action, Formula, Setting

Time = int | str  # ticks, or the name of a setting
PARTIAL = "sample_partial"
STALE = "stale"  # what the flag of `stale_of` measures


def total_of(timer: Input) -> Input:
    """The port for all that a timer has counted, in steps of about a second."""
    ticks = math.ceil(1 / timer.step)
    most = math.ceil(timer.max_code / ticks)
    return Input(f"{timer.name}_kept", "s", ticks * timer.step, 0, most, timer.name, timer.source, "kept")


def meter_ports(timer: str) -> tuple[str, str]:
    """The outputs by which a board follows a timer that it keeps: it counts now, and it has just been reset."""
    return f"{timer}_counting", f"{timer}_cleared"


@dataclass(frozen=True, eq=False)
class NamedCondition:
    """Turns true on `on`. With `off` it then stays true until `off`; a change counts once it lasts `debounce`."""

    name: str
    on: Condition
    off: Condition | None
    debounce: Time
    source: Source


@dataclass(frozen=True, eq=False)
class Switch:
    name: str
    role: str | None
    source: Source


@dataclass(frozen=True, eq=False)
class Constraint:
    """A rule on the switches alone: `always`, in every cycle and contact order, or else for settled words."""

    name: str
    rule: Condition
    always: bool
    except_off: bool
    source: Source


@dataclass(frozen=True, eq=False)
class State:
    """`word` has one character for each switch, the first declared on the left; 1 is closed, and 0 is open or not
    its machine's. In a machine with a name, `name` is "machine.state"."""

    name: str
    word: str
    dwell: Time
    final: bool
    note: str
    source: Source
    startup: bool = False
    sets: tuple[Formula, ...] = ()

    @property
    def region(self) -> str:
        return region_of(self.name)


def region_of(state: str) -> str:
    return state.rpartition(".")[0]


@dataclass(frozen=True, eq=False)
class Transition:
    """`origins` is None for any state. A `row` came from `state(when=...)`."""

    origins: tuple[str, ...] | None
    target: str
    guard: Condition
    after: Time
    urgent: bool
    row: bool
    source: Source
    do: tuple[Action, ...] = ()

    @property
    def region(self) -> str:
        return region_of(self.target)

    def leaves(self, state: str) -> bool:
        return region_of(state) == self.region if self.origins is None else state in self.origins


@dataclass(frozen=True, eq=False)
class Fault:
    """Latched until `clear`. It forces the state `target`, or else opens the switches of `region`; None is all."""

    name: str
    cause: Condition
    target: str | None
    source: Source
    region: str | None = None

    def acts_on(self, region: str) -> bool:
        return self.region in (None, region)


@dataclass(frozen=True, eq=False)
class Stale:
    after: int
    target: str
    source: Source


@dataclass(frozen=True, eq=False)
class Region:
    """One of the state machines that run side by side. That of `Controller.state` has no name."""

    name: str
    source: Source
    initial: str
    switches: tuple[str, ...]
    ordered: bool = False
    stale: Stale | None = None
    holds_last_sample: bool = False  # the spec says on purpose that it has no `on_stale`

    @property
    def port(self) -> str:
        return self.prefixed("state")

    def prefixed(self, name: str) -> str:
        return f"{self.name}_{name}" if self.name else name

    def titled(self, text: str) -> str:
        return f"{self.name}: {text}" if self.name else text


@dataclass(frozen=True, eq=False)
class RunTimer:
    """Counts the ticks on which `counts` holds, up to the port's `max_code`."""

    port: Input
    counts: Condition

    @property
    def source(self) -> Source:
        return self.port.source


@dataclass(frozen=True, eq=False)
class Feedback:
    """The flag `name` reads as the pin of `switch`, once that has stood for `within`, unless it has failed."""

    name: str
    switch: str
    within: int


class StaleInput(NamedTuple):
    """The flag `flag` says that `input` has had no reading for `after` ticks, or none yet."""

    flag: str
    input: str
    after: int
    essential: bool  # the samples are partial without it


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition with its line: an assumption; or what the states of the machine `name` must meet to be entered."""

    name: str
    condition: Condition
    source: Source


class Span(NamedTuple):
    """A time in a property."""

    length: int
    in_cycles: bool = False


@dataclass(frozen=True, eq=False)
class Property:
    """What the user claims. `kind` is the name of the Controller method, whose docstring gives the meaning."""

    kind: str
    name: str
    source: Source
    claim: Condition
    when: Condition
    unless: Condition
    span: Span
    count: int = 0
    noise: tuple[tuple[str, int], ...] = ()  # input name, and how many codes it may lie from its centre
    pins: bool = False  # moves_apart: of the commands, not the contacts


@dataclass(frozen=True, eq=False)
class Spec(Displayed):
    name: str
    source: Source
    tick_s: Fraction | None
    dead_time: int
    regions: tuple[Region, ...]
    inputs: tuple[Input, ...]  # with the settings and the clock
    conditions: tuple[NamedCondition, ...]
    switches: tuple[Switch, ...]
    constraints: tuple[Constraint, ...]
    states: tuple[State, ...]
    transitions: tuple[Transition, ...]
    entry_rules: tuple[Rule, ...]
    faults: tuple[Fault, ...]
    assumptions: tuple[Rule, ...]
    properties: tuple[Property, ...]
    warnings: tuple[str, ...] = ()
    accepted_mutants: tuple[tuple[str, str], ...] = ()  # pattern and reason
    dead_time_stated: bool = False  # if not, `dead_time` is one tick, which says nothing about any real contact
    takes_samples: bool = True  # it has measurements, or compares a setting
    counters: tuple[Input, ...] = ()
    timers: tuple[RunTimer, ...] = ()
    outputs: tuple[Input, ...] = ()  # the set points; `measures` is their role
    feedback: tuple[Feedback, ...] = ()
    stale_inputs: tuple[StaleInput, ...] = ()
    # The rest is set by a pin map: see `on_board`.
    wired: frozenset[str] = frozenset()  # the inputs that no link or device stands between
    several_sources: bool = False

    @property
    def timed(self) -> bool:
        return self.tick_s is not None

    @property
    def settings(self) -> tuple[Input, ...]:
        return tuple(port for port in self.inputs if port.kind == "setting")

    @property
    def measurements(self) -> tuple[Input, ...]:
        return tuple(port for port in self.inputs if port.kind == "input")

    @property
    def partial(self) -> bool:
        """It has the port `sample_partial`. Such a sample counts, but does not keep the controller from going stale."""
        return self.several_sources or bool(self.stale_inputs)

    @cached_property
    def live(self) -> frozenset[str]:
        """The inputs that count in a partial sample even before the first whole one."""
        asked = {rule.flag for rule in self.stale_inputs} | {r.input for r in self.stale_inputs if not r.essential}
        return self.wired | asked | {port.name for port in self.inputs if port.kind != "input"}

    def awaits(self, condition: Condition) -> bool:
        """It reads an input that is unknown until the first whole sample."""
        atoms = (part.value for part in self.parts(condition) if part.op == "atom")
        return any(name not in self.live for atom in atoms for name, _ in atom.terms)

    def region_awaits(self, region: Region) -> bool:
        """The machine acts on such an input."""
        own = self.only([region])
        read = [t.guard for t in own.transitions] + [f.cause for f in own.faults]
        read += [rule.condition for rule in own.entry_rules]
        timed = {part.value.timer for condition in read for part in self.parts(condition) if part.op == "timer"}
        read += [timer.counts for timer in self.timers if timer.port.name in timed]
        summed = (port for state in own.states for formula in state.sets for port, _ in formula.terms)
        return any(map(self.awaits, read)) or any(port.name not in self.live for port in summed)

    def kept(self, timer: str) -> Input | None:
        """The port with all the time that a timer has counted, through power cuts, where the board keeps that."""
        return next((port for port in self.inputs if port.kind == "kept" and port.measures == timer), None)

    def on_board(self, wired: Iterable[str] = (), several_sources: bool = False, keeps_timers: bool = False) -> Spec:
        """With the ports that a board's sources and memory need. Held low, they leave the controller as it was."""
        inputs = [port for port in self.inputs if port.kind != "kept"]
        added = [PARTIAL] * several_sources
        for timer in (timer.port for timer in self.timers if keeps_timers):
            inputs.append(total_of(timer))
            added += inputs[-1].name, *meter_ports(timer.name)
        named: tuple[Any, ...] = (*self.measurements, *self.settings, *self.conditions, *self.switches, *self.states)
        for thing in (*named, *self.faults, *self.counters, *self.outputs, *(timer.port for timer in self.timers)):
            if thing.name in added:
                raise InputError(f"this board needs the name '{thing.name}' for a port; choose another", *thing.source)
        if (tuple(inputs), frozenset(wired), several_sources) == (self.inputs, self.wired, self.several_sources):
            return self
        return replace(self, inputs=tuple(inputs), wired=frozenset(wired), several_sources=several_sources)

    def port(self, name: str) -> Input:
        return next(port for port in self.inputs if port.name == name)

    def with_settings(self, codes: Mapping[str, int]) -> Spec:
        """With these as the defaults of its settings."""
        return replace(self, inputs=tuple(replace(p, default=codes.get(p.name, p.default)) for p in self.inputs))

    @property
    def stale(self) -> Stale | None:
        """The `on_stale` that acts first. The `stale` port follows it."""
        return min((region.stale for region in self.regions if region.stale), key=lambda rule: rule.after, default=None)

    def region(self, name: str) -> Region:
        return next(region for region in self.regions if region.name == name)

    def owner(self, switch: str) -> Region:
        return next(region for region in self.regions if switch in region.switches)

    @cached_property
    def groups(self) -> tuple[tuple[Region, ...], ...]:
        """The machines, with those together whose switches an `always` rule ties. They are sequenced as one."""
        group = {region.name: {region.name} for region in self.regions}
        for constraint in self.constraints:
            if constraint.always:
                tied = {name for region in self.regions_in(constraint.rule) for name in group[region.name]}
                group |= dict.fromkeys(tied, tied)
        return tuple(dict.fromkeys(tuple(r for r in self.regions if r.name in names) for names in group.values()))

    def group_of(self, region: Region) -> tuple[Region, ...]:
        return next(group for group in self.groups if region in group)

    def regions_in(self, *conditions: Condition) -> tuple[Region, ...]:
        """The machines whose switches, states, faults or set points these name."""
        faults, found = {fault.name: fault.region for fault in self.faults}, set[str | None]()
        for part in (part for condition in conditions for part in self.parts(condition)):
            if part.op in ("switch", "pin"):
                found.add(self.owner(part.value).name)
            elif part.op in ("state", "fault"):
                found.add(region_of(part.value) if part.op == "state" else faults[part.value])
            elif part.op == "output":
                name = part.value.terms[0][0]
                found |= {s.region for s in self.states if any(value.output.name == name for value in s.sets)}
        return tuple(region for region in self.regions if region.name in found)

    def only(self, regions: Collection[Region]) -> Spec:
        """Those machines alone, with words of their own switches. Guards may still name the others."""
        if len(regions) == len(self.regions):
            return self
        names, owned = {region.name for region in regions}, {name for region in regions for name in region.switches}
        places = [place for place, switch in enumerate(self.switches) if switch.name in owned]
        return replace(
            self,
            regions=tuple(regions),
            switches=tuple(self.switches[place] for place in places),
            constraints=tuple(c for c in self.constraints if {r.name for r in self.regions_in(c.rule)} <= names),
            states=tuple(replace(s, word="".join(s.word[n] for n in places)) for s in self.states if s.region in names),
            transitions=tuple(transition for transition in self.transitions if transition.region in names),
            entry_rules=tuple(rule for rule in self.entry_rules if rule.name in names),
            faults=tuple(fault for fault in self.faults if any(map(fault.acts_on, names))),
        )

    @cached_property
    def _by_region(self) -> dict[str, tuple[State, ...]]:
        return {region.name: tuple(s for s in self.states if s.region == region.name) for region in self.regions}

    def states_of(self, region: Region) -> tuple[State, ...]:
        """By code."""
        return self._by_region[region.name]

    @cached_property
    def state_codes(self) -> dict[str, int]:
        """The value of its machine's state port for each state: its place in that machine, from 0."""
        return {state.name: code for states in self._by_region.values() for code, state in enumerate(states)}

    def state(self, name: str) -> State:
        return self._by_region[region_of(name)][self.state_codes[name]]

    @cached_property
    def by_priority(self) -> tuple[Transition, ...]:
        """Urgent transitions first; then the shorter wait, a setting counting as its least; then as declared."""
        return tuple(sorted(self.transitions, key=lambda t: (not t.urgent, self.limits_of(t.after)[0])))

    def limits_of(self, time: Time) -> tuple[int, int]:
        """The fewest and the most ticks that it can be."""
        if isinstance(time, int):
            return time, time
        port = self.port(time)
        return port.min_code * self.ticks_per_step(port), port.max_code * self.ticks_per_step(port)

    def ticks_per_step(self, setting: Input) -> int:
        assert self.tick_s
        return int(setting.step / self.tick_s)

    def time_of(self, delay: Condition) -> Time:
        """Of `held_for` or `within_last`."""
        assert self.tick_s
        time: Setting | Quantity | int = delay.value
        if isinstance(time, Setting):
            return time.text
        return int(time.value / self.tick_s) if isinstance(time, Quantity) else 0  # only zero goes without a unit

    def parts(self, condition: Condition, through_memories: bool = True) -> Iterator[Condition]:
        """The parts of `condition`, and of the named conditions in it."""
        unseen, todo = {named.name: named for named in self.conditions}, [condition]
        while todo:
            for part in todo.pop().walk():
                yield part
                named = unseen.pop(part.value, None) if part.op == "condition" else None
                if named and (through_memories or (named.off is None and not named.debounce)):
                    todo += [named.on] if named.off is None else [named.on, named.off]

    def feedback_in(self, stated: Property) -> list[str]:
        """The feedback flags that a property is about by name. It never counts on those."""
        named = {part.label for side in (stated.claim, stated.when) for part in self.parts(side) if part.op == "atom"}
        return [each.name for each in self.feedback if each.name in named]

    def reads_inputs(self, condition: Condition) -> bool:
        """If so, it is unknown until the first sample."""
        return any(part.op == "atom" for part in self.parts(condition))

    def time_text(self, span: Time | Span) -> str:
        if isinstance(span, str):
            return span
        length, in_cycles = span if isinstance(span, Span) else (span, False)
        if in_cycles or self.tick_s is None:
            return f"{length} cycle{'s' * (length != 1)}"
        return seconds_text(length * self.tick_s)

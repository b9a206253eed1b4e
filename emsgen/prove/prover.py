"""Proving everything about one machine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from ..base.deadline import Deadline, GaveUp
from ..base.errors import ToolError
from ..base.progress import Advance, task
from ..base.verdict import ONE_RESET, RANGES, TICKS, Assumption
from ..base.worker import in_subprocess
from ..machine import AnyController, Machine, Node, machine_of
from ..machine.observers import Observer, observe, observers
from ..spec import Region
from ..spec.deadlines import with_deadline
from ..spec.model import Property
from .check import blank, check
from .emptiness import EveryController
from .engine import Engine, Hints
from .explore import assumed
from .graph import check_graph
from .question import ask
from .results import Checked, Proof, Reached
from .structure import check_assumptions, check_changeovers, check_recovery
from .words import changeovers, word_table

Edges = tuple[tuple[str, str], ...]

TIME_LIMIT_S = 300.0
# From either of these, a second process saves more than it takes to start.
_MANY_PROPERTIES, _MANY_STATES = 12, 32
_PER_ENGINE = 20


def prove(machine: AnyController, time_limit_s: float | None = TIME_LIMIT_S) -> Proof:
    """Check every property, for all inputs and for ever. What the time limit cuts short is `unknown`."""
    machine = machine_of(machine)
    with task(f"Proving {machine.name}") as advance:
        results, edges = _results(machine, Deadline(time_limit_s), advance)
    if any(result.kind == "assumptions" and result.verdict != "proved" for result in results):
        results = [_unless_assumptions_fail(result, results[0]) for result in results]
    table = word_table(machine)
    empty = {row.constraint for row in table.rows if row.follows_from == ()}
    why = (
        "it allows every word, so it holds of every controller; look for an empty list, or an iterator that is used up"
    )
    results = [replace(r, verdict="vacuous", details=(why,)) if r.name in empty else r for r in results]
    redundant = [
        f"{row.source}: the constraint '{row.constraint}' is redundant: it follows from "
        + " and ".join(f"'{name}'" for name in row.follows_from)
        for row in table.rows
        if row.follows_from
    ]
    results.sort(key=lambda result: result.stated)
    warnings = (*machine.spec.warnings, *redundant)
    return Proof(machine, tuple(results), table, changeovers(machine), edges, _assumptions(machine, results), warnings)


def _results(machine: Machine, deadline: Deadline, advance: Advance) -> tuple[list[Checked], Edges]:
    """One hard property may take only half of the time that is left, so that it cannot starve the others."""
    everything = observers(machine)
    many = len(machine.spec.properties) >= _MANY_PROPERTIES or len(machine.spec.states) >= _MANY_STATES
    places, their_places = _dealt(everything) if many and machine.system.timers else (range(len(everything)), [])
    own, others = ([everything[place] for place in some] for some in (places, their_places))
    with ExitStack() as stack:
        beside = stack.enter_context(in_subprocess(_beside, machine, their_places, deadline)) if others else list
        engine = Engine(machine, [observer.system for observer in own[:_PER_ENGINE]])
        first = [check_assumptions(engine, deadline.share(0.5))] if machine.spec.assumptions else []
        first += [check_changeovers(machine)] if any(not each.shared for each in machine.sequencers) else []
        recovery = [check_recovery(machine, region, deadline.share(0.5)) for region in machine.spec.regions]
        graph, edges = check_graph(engine, deadline.share(0.5))
        found: list[Checked] = []
        for result in _each(machine, own, deadline, engine):
            found.append(result)
            advance(len(found) / len(own))
        try:
            found += beside()
        except ToolError as error:
            found += [replace(blank(observer), details=(str(error),)) for observer in others]
    in_order = dict(zip((*places, *their_places), found, strict=True))
    return [*first, *(in_order[place] for place in range(len(everything))), *recovery, *graph], edges


def _dealt(everything: list[Observer]) -> tuple[Sequence[int], Sequence[int]]:
    """Two hands of about equal work. They are fixed, or counterexamples would depend on which process was quicker."""
    hands: tuple[list[int], list[int]] = [], []
    loads = [0.0, 0.0]
    # A property with a time in it costs most, and more with each contact that it follows.
    costs = [1 + len(o.contacts) if o.stated and o.stated.span.length else 0.5 for o in everything]
    for place in sorted(range(len(everything)), key=costs.__getitem__, reverse=True):
        lighter = loads[1] <= loads[0]
        hands[lighter].append(place)
        loads[lighter] += costs[place]
    return sorted(hands[0]), sorted(hands[1])


def _beside(machine: Machine, places: Sequence[int], deadline: Deadline) -> list[Checked]:
    everything = observers(machine)
    return list(_each(machine, [everything[place] for place in places], deadline))


def _each(
    machine: Machine, some: list[Observer], deadline: Deadline, engine: Engine | None = None
) -> Iterator[Checked]:
    """An engine's work grows with all the comparisons that it knows, so each takes only so many properties."""
    for first in range(0, len(some), _PER_ENGINE):
        batch = some[first : first + _PER_ENGINE]
        try:
            deadline.check()
            engine = Engine(machine, [observer.system for observer in batch]) if first or engine is None else engine
        except GaveUp as error:
            yield from (replace(blank(observer), details=(str(error),)) for observer in batch)
            continue
        others = EveryController(engine)
        for observer in batch:
            share = deadline.share(1 if observer is some[-1] else 0.5)
            yield check(engine, observer, share, others=others if observer.stated else None)


def _unless_assumptions_fail(result: Checked, assumptions: Checked) -> Checked:
    if result.verdict != "proved" or result.kind in ("changeovers", "recovery"):
        return result
    if assumptions.verdict == "unknown":
        return replace(
            result, verdict="unknown", details=("it rests on assumptions that were not shown to be possible",)
        )
    return replace(result, verdict="vacuous", details=("it rests on assumptions that contradict each other",))


def _assumptions(machine: Machine, results: Sequence[Checked]) -> tuple[Assumption, ...]:
    spec = machine.spec
    found: list[str | Assumption] = ["The measurements are right, and each switch does as its pin says."]
    if spec.timed:
        found += [
            Assumption(f"`tick` comes every {spec.time_text(1)}.", claim=TICKS),
            f"Contacts finish moving within the dead time of {spec.time_text(spec.dead_time)}.",
            Assumption("A reset lasts until the contacts have opened.", claim=ONE_RESET),
            "A measurement in a property is the last sample; before the first, it counts in the property's favour.",
            "A reset or trip cancels a deadline that is running.",
        ]
    else:
        found.append("Outputs answer the inputs of the cycle before, and each switch moves with its pin, at once.")
    if any(stated.kind in ("settles", "no_chatter") for stated in spec.properties):
        found.append(
            "`settles` and `no_chatter` take the inputs to be independent of the switches. "
            "If a switch changes what a sensor reads, the site can hunt although they are proved; "
            "`emsgen sim` and `emsgen check` decide `settles` with the plant in the loop."
        )
    if spec.settings:
        text = "Each setting lies within its range. It may have any value there, and change at any moment."
        found.append(Assumption(text, claim=RANGES))
    for each in spec.feedback:
        if names := [f"'{result.name}'" for result in results if each.name in result.counts_on]:
            lag = spec.time_text(each.within)
            found.append(f"Only for {', '.join(names)}: {each.name} follows {each.switch} within {lag}.")
    stated = (Assumption(f"{rule.name}: {rule.condition} ({rule.source})", rule.name) for rule in spec.assumptions)
    return (*(Assumption(each) if isinstance(each, str) else each for each in found), *stated)


def holds_within(machine: Machine, stated: Property, ticks: int, time_limit_s: float | None = TIME_LIMIT_S) -> bool:
    """Whether a property with a deadline is proved for this shorter one."""
    sooner = observe(machine, with_deadline(machine.spec, stated, ticks))
    return check(Engine(machine, [sooner.system]), sooner, Deadline(time_limit_s), thorough=False).verdict == "proved"


def reach(machine: Machine, goal: Node, time_limit_s: float | None = TIME_LIMIT_S) -> Reached:
    """Find a run, within the inputs' ranges and the spec's assumptions, in whose last cycle `goal` is true."""
    return Reacher(machine).reach(goal, time_limit_s)


class Reacher:
    """`reach` for many goals on one machine, which share their preparation."""

    def __init__(self, machine: Machine) -> None:
        self._engine, self._assumed = Engine(machine), assumed(machine)

    def reach(self, goal: Node, time_limit_s: float | None = TIME_LIMIT_S, about: Iterable[Region] = ()) -> Reached:
        """The search starts with the machines in `about`."""
        hints = Hints(parts=frozenset(region.name for region in about))
        question = ask(self._engine.machine.system, goal, self._assumed, ranged=True)
        try:
            trace = self._engine.decide(question, Deadline(time_limit_s), hints)
        except GaveUp:
            return Reached("unknown")
        return Reached("unreachable") if trace is None else Reached("reachable", trace)

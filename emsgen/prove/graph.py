"""Every state is reachable, and none is a trap: on the graph of the changes of state that real runs make."""

from __future__ import annotations

from dataclasses import replace

import networkx as nx

from ..base.deadline import Deadline, GaveUp
from ..machine import RUNNING, Machine, Step, Stepper, System, Trace, ir
from ..machine.stated import for_some_settings
from ..machine.trace import stretches
from ..spec import Region, Spec, Transition
from ..spec.model import region_of
from .engine import Engine, Hints
from .explore import Walk, by_transition
from .pumping import written_out
from .question import ask
from .results import Checked
from .stuck import stuck_by_memory
from .timeline import counterexample

_MOST_LISTED = 6


def blanks(spec: Spec, region: Region) -> tuple[Checked, Checked]:
    reachable = f"inputs within their ranges can lead to each state{for_some_settings(spec)}"
    start = "the first states after start-up" if spec.state(region.initial).startup else region.initial
    no_trap = (
        f"from each state, some run leads by transitions back to {start}, or to a final state"
        f"{for_some_settings(spec)}; this does not say that every run does"
    )
    return (
        Checked(region.titled("every state is reachable"), "states", reachable, region.source, "unknown"),
        Checked(region.titled("the state graph has no trap"), "traps", no_trap, region.source, "unknown"),
    )


def check_graph(engine: Engine, deadline: Deadline) -> tuple[list[Checked], tuple[tuple[str, str], ...]]:
    spec, edges = engine.machine.spec, {}
    results = [result for region in spec.regions for result in blanks(spec, region)]
    try:
        walk = Walk(engine, deadline)
        edges = walk.edges
        walk.spread()
        for kind, decide in enumerate((_reachable, _no_trap)):
            for place, region in enumerate(spec.regions):
                results[2 * place + kind] = decide(engine, walk, region, results[2 * place + kind], deadline)
    except GaveUp as error:
        results = [replace(r, details=(str(error),)) if r.verdict == "unknown" else r for r in results]
    return results, tuple(edges)


def _reachable(engine: Engine, walk: Walk, region: Region, result: Checked, deadline: Deadline) -> Checked:
    machine = engine.machine
    while missing := [state for state in machine.spec.states_of(region) if state.name not in walk.runs]:
        goal = ir.any_of(machine.in_state(state.name) for state in missing)
        trace = engine.abridged(ask(walk.system, goal, walk.assumed, ranged=True), deadline)
        if trace is None:
            names = {state.name for state in missing}
            ways = [t for t in machine.spec.transitions if t.target in names and any(map(t.leaves, walk.runs))]
            details = [f"{state.source}: no inputs within their ranges lead to {state.name}" for state in missing]
            if len(missing) > _MOST_LISTED:
                some = _summed_up([state.name for state in missing], "states", ", ")
                details = [f"{missing[0].source}: no inputs within their ranges lead to {some}"]
            details += _never_taken(ways, "")
            return replace(result, verdict="violated", source=missing[0].source, details=tuple(details))
        walk.follow(trace)
    return replace(result, verdict="proved")


def _summed_up(names: list[str], what: str, joint: str) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more {what}" if len(names) > _MOST_LISTED else ""
    return joint.join(names[:_MOST_LISTED]) + more


def _never_taken(ways: list[Transition], where: str) -> list[str]:
    lines = [f"{t.source}: the transition to {t.target} is never taken{where}: {t.guard}" for t in ways]
    return _summed_up(lines, "such transitions", "\n").split("\n") if lines else []


def _no_trap(engine: Engine, walk: Walk, region: Region, result: Checked, deadline: Deadline) -> Checked:
    machine, spec = engine.machine, engine.machine.spec
    states = spec.states_of(region)
    homes, finals = _homes(spec, region, set(walk.runs)), [state.name for state in states if state.final]
    after = next(register.next for register in machine.system.registers if register.name == region.port)
    hints = Hints(parts=frozenset([region.name]))
    while True:
        graph = nx.DiGraph([edge for edge in walk.edges if region_of(edge[0]) == region.name])
        graph.add_nodes_from(state.name for state in states if state.name in walk.runs)
        ends = [sorted(group, key=spec.state_codes.__getitem__) for group in nx.attracting_components(graph)]
        traps = [end for end in ends if not {*end} & {*finals} and not (homes and {*homes} <= {*end})]
        if not traps:
            break
        trap = min(traps, key=lambda group: spec.state_codes[group[0]])
        inside = [(machine.in_state(name), ir.const(spec.state_codes[name], after.bits)) for name in trap]
        leaves = ir.any_of(now for now, _ in inside) & ~ir.any_of(ir.equal(after, code) for _, code in inside)
        question = ask(walk.system, leaves & by_transition(machine, region), walk.assumed, ranged=True)
        trace = engine.abridged(question, deadline, hints)
        if trace is None:
            details = _why_trapped(spec, trap, homes)
            return _trapped(
                machine, result, trap[0], written_out(walk.runs[trap[0]]), details, engine.seen(question, hints)
            )
        walk.follow(trace)
    for home in homes:
        stuck, hints = stuck_by_memory(engine, region, [home, *finals], walk.assumed, deadline), Hints()
        if run := engine.decide(question := ask(walk.system, stuck, walk.assumed, ranged=True), deadline, hints):
            *_, last = stretches(stepper := Stepper(machine), run)
            name = stepper.state_names(stepper.outputs(last.values))[spec.regions.index(region)]
            why = "it waits for a condition or a fault that no inputs within their ranges can now change"
            why += ", or for a counter or another machine that cannot" * (len(machine.states) + len(spec.counters) > 1)
            details = [f"{spec.state(name).source}: after this run, no way leads from {name} back to {home}: {why}"]
            return _trapped(machine, result, name, run, details, engine.seen(question, hints))
    return replace(result, verdict="proved")


def _homes(spec: Spec, region: Region, reachable: set[str]) -> list[str]:
    """Where every state must lead back to: the initial state or, if that is left for good, wherever start-up ends."""
    startup = [state.name for state in spec.states_of(region) if state.startup]
    if not startup:
        return [region.initial]
    targets = dict.fromkeys(t.target for t in spec.transitions if any(map(t.leaves, startup)))
    return [name for name in targets if name in reachable and name not in startup and not spec.state(name).final]


def _why_trapped(spec: Spec, trap: list[str], homes: list[str]) -> list[str]:
    problem = (
        f"{spec.state(trap[0]).source}: once in {_summed_up(trap, 'states', ', ')}, no transition out can be taken"
    )
    if lost := next((home for home in homes if home not in trap), None):
        problem += f", so {lost} never returns; if that is meant, give it startup=True, or give {trap[0]} final=True"
    else:
        problem += f"; if that is meant, give {trap[0]} final=True"
    ways = [t for t in spec.transitions if t.target not in trap and any(map(t.leaves, trap))]
    return [problem, *_never_taken(ways, " from there")]


def _trapped(machine: Machine, result: Checked, state: str, run: Trace, details: list[str], seen: System) -> Checked:
    spec = machine.spec
    rest = run[-1]._replace(cycles=1) if run else Step(1, {p.name: p.min_code for p in spec.inputs}, RUNNING)
    found = counterexample(machine, (*run, rest), end="TRAPPED from here", seen=seen if len(spec.regions) > 1 else None)
    source = spec.state(state).source
    return replace(result, verdict="violated", source=source, details=tuple(details), counterexample=found)

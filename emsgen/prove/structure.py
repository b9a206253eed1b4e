"""Checks that need no run: that the assumptions can hold, that changeovers exist, and recovery from unused codes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, product

from ..base.deadline import Deadline, GaveUp
from ..base.smt import Obligation, asserted, first_unmet
from ..machine import Machine, Node, ir
from ..machine.watcher import Watcher
from ..spec import Region, Spec
from ..spec.model import Rule
from .certificate import STRATEGY, Script
from .comparisons import Unsatisfiable
from .engine import Engine
from .results import Checked


def check_assumptions(engine: Engine, deadline: Deadline) -> Checked:
    """An assumption that no input can meet would end every run there, and hide all that comes after."""
    machine, spec = engine.machine, engine.machine.spec
    meaning = "in every state and changeover, some inputs within their ranges meet all the assumptions"
    result = Checked("the assumptions can hold", "assumptions", meaning, spec.assumptions[0].source, "proved")
    regions = spec.regions_in(*(rule.condition for rule in spec.assumptions)) or spec.regions[:1]
    try:
        for places in product(*(_places(machine, region) for region in regions)):
            name, word = ", ".join(place[0] for place in places), ", ".join(place[1] for place in places)
            there = ir.all_of(node for _, _, node in places)
            if not _can_hold(engine, spec.assumptions, there, deadline):
                needed = list(spec.assumptions)
                for rule in spec.assumptions:
                    if not _can_hold(engine, [other for other in needed if other is not rule], there, deadline):
                        needed.remove(rule)
                details = [f"in {name}, with the switches at {word}, no inputs meet all of these:"]
                details += [f"{rule.source}: {rule.name}: {rule.condition}" for rule in needed]
                return replace(result, verdict="violated", source=needed[0].source, details=tuple(details))
    except GaveUp as error:
        return replace(result, verdict="unknown", details=(str(error),))
    return result


def _places(machine: Machine, region: Region) -> Iterator[tuple[str, str, Node]]:
    """Each state of a machine, with each word that its switches can show there."""
    states, pins = machine.spec.only([region]).states, machine.pins_of([region])
    found = {(state.name, state.word) for state in states}
    if machine.sequencers:
        sequencer = machine.sequencer_of(region)
        own = [switch.name in region.switches for switch in sequencer.spec.switches]
        passed = {tuple("".join(compress(word, own)) for word in pair) for pair in sequencer.steps}
        found |= {(state.name, word) for state in states for word, target in passed if target == state.word}
        found.add((region.initial, "0" * len(pins)))
    for name, word in sorted(found):
        shown = ir.all_of(pin if digit == "1" else ~pin for pin, digit in zip(pins, word, strict=True))
        yield name, word, machine.in_state(name) & shown


def _can_hold(engine: Engine, rules: Sequence[Rule], there: Node, deadline: Deadline) -> bool:
    deadline.check()
    machine, space = engine.machine, engine.space
    watcher = Watcher(machine)
    fact = ir.all_of(watcher.arriving(rule.condition) for rule in rules)
    comparisons = engine.comparisons(True, replace(machine.system, watched=(fact,)), deadline)
    atoms = ir.every(ir.Compare, fact)
    while True:
        options = space.of(fact & there) & engine.consistent(comparisons)
        if (cube := options.pick_cube()) is None:
            return False
        values = [(atom.atom, cube[space.of(atom).node_var()]) for atom in atoms]
        try:
            comparisons.codes(tuple(literal for literal in values if literal[1] is not None), deadline)
        except Unsatisfiable:
            continue
        return True


def check_changeovers(machine: Machine) -> Checked:
    conflicts = machine.conflicts
    meaning = "each changeover has a sequence that moves only the differing switches and is safe in any contact order"
    result = Checked("every changeover has a safe sequence", "changeovers", meaning, machine.spec.source, "proved")
    if not conflicts:
        return result

    def named(spec: Spec, word: str) -> str:
        states = "/".join(state.name for state in spec.states if state.word == word)
        return f"{word} ({states or ('all open' if '1' not in word else 'under way')})"

    details = []
    for spec, conflict in (pair for pair in conflicts if pair[1].constraints):
        rules = " and ".join(f"'{rule.name}' ({rule.source})" for rule in conflict.constraints)
        details.append(
            f"{named(spec, conflict.origin)} to {named(spec, conflict.target)}: every sequence breaks one of {rules}"
        )
        if "1" not in conflict.origin and any(not rule.except_off for rule in conflict.constraints):
            details[-1] += "; a rule that all-open breaks needs except_off=True"
    if len(conflicts) > len(details):
        details.append(f"and {len(conflicts) - len(details)} more pairs")
    return replace(result, verdict="violated", source=conflicts[0][1].constraints[0].source, details=tuple(details))


def check_recovery(machine: Machine, region: Region, deadline: Deadline) -> Checked:
    """Holds from any values of all the registers, not only reachable ones."""
    spec, watcher = machine.spec, Watcher(machine)
    states, bits = spec.states_of(region), machine.state_of(region).bits
    known = ir.any_of(machine.in_state(state.name) for state in states)
    safe = known & ~ir.any_of(machine.pins_of([region])) if spec.timed else watcher.at_word(region)
    outcome = "a state of the spec with " + ("every switch open" if spec.timed else "its own word")
    meaning = f"from any unused state code, whatever the other registers hold, 1 cycle leads to {outcome}"
    if len(states) == 1 << bits:
        meaning = f"the {len(states)} states use every code of the {bits}-bit state register"
    result = Checked(region.titled("unused state codes recover"), "recovery", meaning, region.source, "proved")
    script = Script(machine.system, {})
    lost = asserted(script.term(~known & ~watcher.after(safe)))
    recovers = script.lemma(result.name, Obligation(result.name, "\n".join([*script.facts, lost])))
    try:
        unmet = first_unmet(recovers, STRATEGY, deadline)
        return replace(result, verdict="violated") if unmet else replace(result, lemmas=(recovers,))
    except GaveUp as error:
        return replace(result, verdict="unknown", details=(str(error),))

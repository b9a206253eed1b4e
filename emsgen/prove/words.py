"""The table of switch words: what each constraint removes, and which constraints the others already imply."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from ..machine import Machine, Planner, ir
from ..machine.bdd import Bdd, BddManager
from ..machine.watcher import Watcher
from ..spec import Constraint
from .results import Changeover, WordRow, WordTable

_LISTED_REMOVED, _LISTED_ALLOWED, _LISTED_CHANGEOVERS = 64, 4096, 2000
_LISTED_PATTERNS = 9


def word_table(machine: Machine) -> WordTable:
    spec, view = machine.spec, Watcher(machine).view
    d = BddManager(lambda node: variables[node])
    variables: dict[ir.Node, Bdd] = {pin: d.variable() for pin in machine.pins}
    holds = {constraint: d.of(view(constraint.rule)) for constraint in spec.constraints}

    def listed(words: Bdd, most: int) -> tuple[str, ...]:
        return tuple(islice(_words(words, list(variables.values())), most))

    def implied(rule: Constraint, others: Sequence[Constraint]) -> bool:
        return not (d.all(holds[other] for other in others) & ~holds[rule]).satisfiable()

    # Of two constraints that say the same, the earlier stays. One that binds in every cycle needs others that do.
    needed, follows = list(spec.constraints), {}
    for rule in reversed(spec.constraints):
        others = [c for c in needed if c is not rule and _strength(c) >= _strength(rule)]
        if implied(rule, others):
            needed.remove(rule)
            follows[rule] = others
    for rule in follows:
        others = [c for c in needed if _strength(c) >= _strength(rule)]
        for other in reversed(list(others)):
            if implied(rule, [c for c in others if c is not other]):
                others.remove(other)
        follows[rule] = others

    left, rows, count = d.true, [], len(variables)
    for c in spec.constraints:
        removed, left = left & ~holds[c], left & holds[c]
        reasons = tuple(other.name for other in follows[c]) if c in follows else None
        forbidden = tuple(islice(_patterns(~holds[c], list(variables.values())), _LISTED_PATTERNS))
        sizes = removed.sat_count(count), left.sat_count(count)
        rows.append(
            WordRow(c.name, str(c.rule), c.source, *sizes, listed(removed, _LISTED_REMOVED), reasons, forbidden)
        )
    names = tuple(switch.name for switch in spec.switches)
    return WordTable(names, 1 << count, tuple(rows), listed(left, _LISTED_ALLOWED), left.sat_count(count))


def _strength(constraint: Constraint) -> int:
    return 0 if not constraint.always else 1 if constraint.except_off else 2


def _words(words: Bdd, variables: list[Bdd]) -> Iterator[str]:
    if not words.satisfiable():
        return
    if not variables:
        yield ""
        return
    for digit, literal in (("0", ~variables[0]), ("1", variables[0])):
        for rest in _words(words & literal, variables[1:]):
            yield digit + rest


def _patterns(words: Bdd, variables: list[Bdd]) -> Iterator[str]:
    if not variables or not words.satisfiable():
        yield from [""] * words.satisfiable()
        return
    first = variables[0]
    low, high = ((words & literal).exists(first) for literal in (~first, first))
    for digit, part in [("-", low)] if low == high else [("0", low), ("1", high)]:
        yield from (digit + rest for rest in _patterns(part, variables[1:]))


def changeovers(machine: Machine) -> tuple[Changeover, ...]:
    found = []
    for sequencer in (sequencer for sequencer in machine.sequencers if sequencer.pairs):
        planner, switches = Planner(sequencer.spec), tuple(switch.name for switch in sequencer.spec.switches)
        for origin, target in sequencer.pairs[:_LISTED_CHANGEOVERS]:
            route = sequencer.route(origin, target)
            unsafe = tuple(rule.name for rule in planner.broken_at_once(origin, target))
            found.append(Changeover(origin, target, route if route[-1] == target else (), unsafe, switches))
    return tuple(found)

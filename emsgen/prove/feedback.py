"""Properties that count on an auxiliary contact.

Every property is tried first with the feedback free to fail. One that then breaks may count on it, unless it is about
that very failure: a claim on what a weld alarm does would hold trivially if nothing could weld.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from ..base.deadline import Deadline, GaveUp
from ..machine import SystemStepper
from ..machine.observers import Observer, observe
from ..machine.watcher import Watcher
from ..spec import Condition, Property, Spec
from ..spec.condition import TRUE
from ..spec.measurement import Comparison
from ..spec.model import Feedback
from .engine import Engine
from .question import ask
from .replay import until_bad
from .results import Checked

_KEPT = ("state", "fault", "switch", "pin", "counter", "timer", "output")


def with_feedback(
    engine: Engine, observer: Observer, violated: Checked, deadline: Deadline, check: Callable[[Observer], Checked]
) -> tuple[Checked, Observer]:
    """The verdict on a property that breaks if feedback may fail, and the observer that gave it."""
    machine, stated = engine.machine, observer.stated
    assert stated
    assert violated.counterexample
    every, undecided, notes = machine.spec.feedback, None, list[str]()
    for healthy in dict.fromkeys([*((each,) for each in every), every]):
        trusting, names = observe(machine, stated, healthy=healthy), " or ".join(each.name for each in healthy)
        try:
            if until_bad(SystemStepper(trusting.system), violated.counterexample.trace, deadline):
                continue
            about = _needs_failure(engine, stated, healthy, deadline)
        except GaveUp as error:
            undecided = replace(violated, verdict="unknown", details=(str(error),), counterexample=None)
            continue
        result = replace(violated, verdict="vacuous") if about else check(trusting)
        if result.verdict == "proved":
            return replace(result, counts_on=tuple(each.name for each in healthy)), trusting
        if result.verdict == "violated" and healthy == every:
            return result, trusting
        if result.verdict == "vacuous" and not notes:
            what = about or "only that leads to what this claim is about"
            notes.append(f"in this run {names} fails; that is allowed, since {what}")
        undecided = result if result.verdict == "unknown" else undecided
    return undecided or replace(violated, details=(*violated.details, *notes)), observer


def _needs_failure(engine: Engine, p: Property, healthy: tuple[Feedback, ...], deadline: Deadline) -> str | None:
    """Why the property is about the failure, if it is: it names the flag, or it could be broken with the help of
    something that only failed feedback leads to. To say only that there is no false alarm is not.
    """
    for name in engine.machine.spec.feedback_in(p):
        if any(each.name == name for each in healthy):
            return f"this claim names {name} itself"
    machine, plain = engine.machine, p.kind in ("never", "invariant") and p.when is TRUE and not p.span.length
    if plain and _only_lists(machine.spec, p.claim, p.kind == "never"):
        return None
    if p.kind in ("closes_only_if", "opens_only_if"):
        sides = [(p.when, False)]
    else:
        sides = [(p.when, True), (p.claim, p.kind == "never")]
        sides += [(p.claim, True)] * (p.kind == "lasts")
    parts = {(str(part), sense): part for side in sides for part, sense in _helping(machine.spec, *side)}

    def reached(goal: Condition, sound: tuple[Feedback, ...]) -> bool:
        w = Watcher(machine)
        there = w.observer("", "", "", p.source, w.view(goal), healthy=sound)
        return engine.abridged(ask(there.system, there.bad, there.assumed, ranged=True), deadline) is not None

    for (_, sense), part in parts.items():
        goal = part if sense else ~part
        if any(leaf.op in _KEPT for leaf in part.walk()) and not reached(goal, healthy) and reached(goal, ()):
            return f"only that leads to {goal}"
    return None


def _only_lists(spec: Spec, condition: Condition, value: bool) -> bool:
    """Any one of its leaves and comparisons gives `condition` that value: it is a list of alarms."""
    if condition.op == "condition":
        named = next(named for named in spec.conditions if named.name == condition.value)
        return not named.debounce and _only_lists(spec, named.on, value)
    if not condition.args or _compares(condition):
        return True
    value ^= condition.op == "not"
    return condition.op in ("not", "or" if value else "and") and all(
        _only_lists(spec, arg, value) for arg in condition.args
    )


def _helping(spec: Spec, condition: Condition, value: bool) -> Iterator[tuple[Condition, bool]]:
    """The leaves and comparisons that can help to give `condition` that value, each with the value that does."""
    definitions = {named.name: named.on for named in spec.conditions}
    todo, seen = [(condition, value)], set()
    for part, sense in todo:
        if (id(part), sense) not in seen:
            seen.add((id(part), sense))
            senses = (True, False) if part.op in ("xor", "rises", "falls") else (sense != (part.op == "not"),)
            args = (definitions[part.value],) if part.op == "condition" else () if _compares(part) else part.args
            todo += [(arg, each) for arg in args for each in senses]
            yield from [(part, sense)] * (not args and part.op != "const")


def _compares(part: Condition) -> bool:
    """It is one comparison as the user wrote it, which for `==` and `!=` has two sides."""
    return isinstance(part, Comparison) or (
        bool(part.label and part.args) and all(isinstance(arg, Comparison) for arg in part.args)
    )

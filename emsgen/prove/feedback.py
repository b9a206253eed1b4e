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
from ..spec.model import Feedback
from .engine import Engine
from .question import ask
from .replay import until_bad
from .results import Checked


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
    """Why the property is about the failure, if it is: it names the flag, or it could be broken with the help of a
    state, fault or switch that sound feedback never leads to. To say only that there is no false alarm is not.
    """
    flags = {each.name for each in healthy}
    for part in (part for side in (p.claim, p.when) for part in engine.machine.spec.parts(side)):
        if part.op == "atom" and part.label in flags:
            return f"this claim names {part.label} itself"
    negated = p.kind == "invariant" and p.claim.op == "not"
    if p.when is TRUE and (p.kind == "never" or negated) and not (p.claim.args[0] if negated else p.claim).args:
        return None
    machine = engine.machine
    if p.kind in ("closes_only_if", "opens_only_if"):
        sides = [(p.when, False)]
    else:
        sides = [(p.when, True), (p.claim, p.kind == "never")]
    parts = (part for side, sense in sides for part in _helping(machine.spec, side, sense))
    for op, name in dict.fromkeys((x.op, x.value) for x in parts if x.op in ("state", "fault", "switch", "pin")):
        w = Watcher(machine)
        there = w.observer(name, "", "", p.source, w.view(Condition(op, value=name)), healthy=healthy)
        if engine.abridged(ask(there.system, there.bad, there.assumed, ranged=True), deadline) is None:
            return f"only that leads to {name}"
    return None


def _helping(spec: Spec, condition: Condition, value: bool) -> Iterator[Condition]:
    """The leaves that, by being true, can help to give `condition` that value."""
    definitions = {named.name: named.on for named in spec.conditions}
    todo, seen = [(condition, value)], set()
    for part, sense in todo:
        if (id(part), sense) not in seen:
            seen.add((id(part), sense))
            senses = (True, False) if part.op in ("xor", "rises", "falls") else (sense != (part.op == "not"),)
            args = (definitions[part.value],) if part.op == "condition" else part.args
            todo += [(arg, each) for arg in args for each in senses]
            yield from [part] * (sense and not args)

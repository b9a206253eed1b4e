"""The verdict on one observer: proof or counterexample, vacuity, and the tightest deadline."""

from __future__ import annotations

from dataclasses import replace

from ..base.deadline import Deadline, GaveUp
from ..machine import SystemStepper, Trace, ir
from ..machine.observers import Observer, reworded
from ..spec.condition import DELAYS
from .emptiness import EveryController
from .engine import Engine, Hints
from .explain import calmer, explained
from .feedback import with_feedback
from .nearest import nearest_wording
from .parts import samples_in
from .question import ask
from .replay import until_bad
from .results import Checked, Scope
from .shortcuts import calm_in_any_noise, dither, repeated, shorter_windows
from .tighten import tightened

_DEADLINES = ("never", "responds")
_ADVICE_S = 10.0


def blank(observer: Observer) -> Checked:
    return Checked(observer.name, observer.kind, observer.meaning, observer.source, "unknown", bool(observer.stated))


def check(
    engine: Engine,
    observer: Observer,
    deadline: Deadline,
    thorough: bool = True,
    others: EveryController | None = None,
    start: Scope | None = None,
) -> Checked:
    """Without `thorough`, no time goes into tidying a counterexample or tightening a bound.

    A stated property that holds of all the `others` too is vacuous. `start` is what a similar proof needed.
    """
    result = _check(engine, observer, deadline, thorough, others, start)
    if not (observer.stated and result.counterexample):
        return result
    if engine.machine.spec.feedback:
        others = others or EveryController(engine)
        result, observer = with_feedback(
            engine, observer, result, deadline, lambda trusting: _check(engine, trusting, deadline, thorough, others)
        )
    if thorough and result.counterexample and engine.machine.spec.timed:
        share = deadline.share(0.5, _ADVICE_S)
        advice = nearest_wording(engine, observer, result, lambda other: _holds(engine, other, share, others))
        return replace(result, details=(*result.details, *advice))
    return result


def _holds(engine: Engine, observer: Observer, deadline: Deadline, others: EveryController | None) -> bool:
    return _check(engine, observer, deadline, False, others).verdict == "proved"


def _check(
    engine: Engine,
    observer: Observer,
    deadline: Deadline,
    thorough: bool,
    others: EveryController | None,
    start: Scope | None = None,
) -> Checked:
    result, hints = blank(observer), _first_hints(engine, observer)
    if start:
        hints.parts, hints.tracked = start.parts, list(start.timers)
    engine.answers.clear()
    try:
        if trace := _violation(engine, observer, deadline, hints):
            shown = calmer(engine, observer, trace, deadline, hints) if thorough else trace
            return explained(engine, observer, result, shown, hints)
        lemmas = tuple(engine.answers)
        if observer.trigger is not ir.TRUE:
            occurs = ask(observer.system, observer.trigger, observer.assumed, ranged=True)
            if engine.abridged(occurs, deadline, Hints(parts=_parts(observer))) is None:
                limits = "the inputs' ranges" + (" and the assumptions" if observer.assumed is not ir.TRUE else "")
                if observer.kind == "reachable":
                    return replace(result, verdict="violated", details=(f"no run within {limits} gets there",))
                why = f"it holds only because what it is about cannot happen within {limits}"
                return replace(result, verdict="vacuous", details=(why,))
        if others and (empty := others.why_empty(observer, deadline)):
            return replace(result, verdict="vacuous", details=(empty,))
    except GaveUp as error:
        return replace(result, details=(str(error),))
    scope = Scope(hints.parts or frozenset(), tuple(hints.tracked))
    result = replace(result, verdict="proved", scope=scope, lemmas=() if observer.kind == "reachable" else lemmas)
    if thorough and observer.kind in _DEADLINES and observer.stated and observer.stated.span.length:
        return tightened(engine, observer, result, deadline.share(0.5, 20), hints)
    return result


def _first_hints(engine: Engine, observer: Observer) -> Hints:
    """Coming to rest depends on dwell and dead time, and so does a deadline on contacts: a state that could be left
    at once might never see them arrive. Finding that out would waste searches."""
    machine, settling = engine.machine, observer.kind in ("settles", "no_chatter")
    steady = samples_in(observer.system) if settling or observer.kind == "rest" else frozenset()
    groups = zip(machine.spec.groups, machine.dead_timers, strict=False)
    tracked = [timer for group, (timer, _) in groups if not set(group).isdisjoint(observer.about)]
    if not ((settling or observer.contacts) and observer.stated and observer.stated.span.length):
        # A delay in a claim is there to allow for a changeover, which the dead timer bounds.
        sides = (observer.stated.claim, observer.stated.when) if observer.stated else ()
        delays = any(part.op == "within_last" for side in sides for part in side.walk())
        return Hints(tracked if delays else [], overdue=observer.overdue, parts=_parts(observer) | steady)
    if len(machine.states) == 1:
        tracked += machine.state_timers.values()
    # Many a deadline is met by urgent transitions, whatever the debounced conditions say.
    read = {node.name for node in ir.every(ir.Reg, observer.bad, observer.window)}
    loose = {node.name for node in engine.machine.remembered.values() if not settling} - read
    return Hints(tracked, settling, observer.overdue, frozenset(loose), _parts(observer) | steady)


def _parts(observer: Observer) -> frozenset[str]:
    return frozenset(region.name for region in observer.about)


def _violation(engine: Engine, observer: Observer, deadline: Deadline, hints: Hints) -> Trace | None:
    if observer.kind == "closes_at_most":
        for shorter in shorter_windows(engine, observer):
            trace = engine.decide(ask(shorter.system, shorter.bad, shorter.assumed), deadline, hints)
            if trace is None or (trace := repeated(observer, shorter, trace, deadline)):
                return trace
    if conjuncts := _conjuncts(engine, observer):
        first, stepper = replace(hints), SystemStepper(observer.system)
        for part in conjuncts:
            own = replace(first, tracked=list(first.tracked))
            trace = engine.decide(ask(part.system, part.bad, part.assumed), deadline, own)
            hints.parts = (hints.parts or frozenset()) | (own.parts or frozenset())
            if trace:
                if trace := until_bad(stepper, trace, deadline):
                    return trace
                break
        else:
            return None
    parts = [observer.bad]
    if observer.kind == "no_chatter":
        if trace := dither(engine, observer, deadline, range(2)):
            return trace
        parts = list(observer.bad.args) if isinstance(observer.bad, ir.Or) else parts
        if len(parts) > 1 and calm_in_any_noise(engine, observer, deadline, hints):
            parts.pop()
        elif trace := dither(engine, observer, deadline, range(2, 16)):
            return trace
    runs = (engine.decide(ask(observer.system, bad, observer.assumed), deadline, hints) for bad in parts)
    return next(filter(None, runs), None)


def _conjuncts(engine: Engine, observer: Observer) -> list[Observer]:
    """A claim of several parts with delays in them, as one property for each part. Together, their timers multiply.

    These kinds fail in a cycle just if the claim is false in it, so they hold if they hold for each part.
    """
    stated, spec = observer.stated, engine.machine.spec
    field = {"invariant": "claim", "latches": "claim", "closes_only_if": "when"}.get(observer.kind)
    if not (stated and field and (whole := getattr(stated, field)).op == "and" and len(whole.args) > 1):
        return []
    if any(part.op == "signal" and part.value in ("trip", "tripped") for part in whole.walk()):
        return []  # a trip would excuse the parts that do not name it
    if sum(any(part.op in DELAYS for part in spec.parts(arg)) for arg in whole.args) < 2:
        return []
    return [reworded(engine.machine, observer, **{field: arg}) for arg in whole.args]

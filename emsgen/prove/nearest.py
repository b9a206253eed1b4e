"""Advice for a property that fails only by a race: the nearest wording that is proved."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ..machine import ir
from ..machine.observers import Observer, longest_changeover, reworded
from ..machine.stated import SAME_STEP
from ..spec import Property, Span, Spec
from ..spec.condition import TRUE
from ..spec.quantity import TIME, Quantity
from .engine import Engine
from .results import Checked

_TIME_ARGUMENTS = {"invariant": "after", "never": "longer_than", "responds": "within", "latches": "within"}


class _Wording(NamedTuple):
    text: str
    changes: dict[str, Any]


def nearest_wording(
    engine: Engine, observer: Observer, result: Checked, holds: Callable[[Observer], bool]
) -> list[str]:
    """Lines for the details of a violated property. `holds` tries to prove another, and that it is not vacuous."""
    machine, stated, found = engine.machine, observer.stated, result.counterexample
    assert stated
    assert found
    spec, blip = machine.spec, False
    leaves = {part.op for side in (stated.claim, stated.when) for part in spec.parts(side) if not part.args}
    if leaves <= {"switch", "pin", "condition", "const"}:
        return []  # nothing is reacted to, and a moment in which two sources are tied is no race to be allowed for
    if any(SAME_STEP in line for line in result.details):
        return []  # the same: an allowance of time would only hide what happens together with the move
    if any("sample" in step.high and "tick" not in step.high for step in found.trace):
        on_ticks = observer.assumed & (ir.Control("tick") | ~ir.Control("sample"))
        blip = holds(
            replace(
                observer,
                assumed=on_ticks,
                system=replace(observer.system, watched=(observer.bad, on_ticks, *observer.system.watched[2:])),
            )
        )
    # Each machine on the way takes a tick to change its state, a changeover to move its pins, and their contacts' lag.
    involved = observer.about or spec.regions[:1]
    reaction = sum(longest_changeover(machine, region).length + spec.dead_time for region in involved)
    cause = "a blip between two ticks, which no guard sees" if blip else "the controller's reaction time"
    for wording in _wordings(spec, stated, reaction):

        def proved(ticks: int, wording: Callable[[int], _Wording] = wording) -> bool:
            return holds(reworded(machine, observer, **wording(ticks).changes))

        fails, enough = 0, min(reaction, stated.span.length - 1) if stated.kind == "lasts" else reaction
        if enough > 0 and proved(enough):
            while enough - fails > 1:
                middle = (fails + enough) // 2
                fails, enough = (fails, middle) if proved(middle) else (middle, enough)
            return [f"this is only {cause}: it is proved {wording(enough).text}"]
    return [f"this is only {cause}: it holds if samples change only on ticks"] if blip else []


def _wordings(spec: Spec, p: Property, reaction: int) -> Iterator[Callable[[int], _Wording]]:
    """Ways to give the controller so many more ticks."""
    assert spec.tick_s
    tick_s, base = spec.tick_s, 0 if p.span.in_cycles else p.span.length

    def typed(ticks: int) -> str:
        number, unit = spec.time_text(ticks).split()
        return f"{number} * { {'min': 'minutes', 'h': 'hours'}.get(unit, unit) }"

    def time(ticks: int) -> Quantity:
        return Quantity(ticks * tick_s, TIME)

    def steady(ticks: int, more: int) -> _Wording:
        longer = f", and within={typed(base + more)}" if more else ""
        changes = {"when": p.when.held_for(time(ticks)), "span": Span(base + more)}
        return _Wording(f"with .held_for({typed(ticks)}) on its `when`{longer}", changes)

    if p.kind == "invariant" and p.when is TRUE and not base:
        changes = {"kind": "never", "claim": ~p.claim}
        yield lambda n: _Wording(f"as never(name, ~claim, longer_than={typed(n)})", changes | {"span": Span(n)})
    elif p.kind in _TIME_ARGUMENTS:
        yield lambda n: _Wording(f"with {_TIME_ARGUMENTS[p.kind]}={typed(base + n)}", {"span": Span(base + n)})
    if p.kind in ("responds", "latches"):
        yield lambda n: steady(n, 0)
        yield lambda n: steady(n, reaction)
    elif p.kind == "lasts" and base:
        yield lambda n: _Wording(f"with at_least={typed(base - n)}", {"span": Span(base - n)})
    elif p.kind in ("closes_only_if", "opens_only_if"):
        yield lambda n: _Wording(
            f"with .within_last({typed(n)}) on its condition", {"when": p.when.within_last(time(n))}
        )

"""The time that a property gives the controller to answer, and the same property with less of it."""

from __future__ import annotations

from dataclasses import replace

from .condition import Condition
from .model import Property, Span, Spec
from .quantity import TIME, Quantity

_KINDS = ("never", "invariant", "responds", "latches")


def deadline_of(spec: Spec, claim: Property) -> int:
    """In ticks, or 0. It is the property's own time, or else its shortest wait between an input and an output."""
    if not spec.timed or claim.kind not in _KINDS:
        return 0
    if claim.span.length and not claim.span.in_cycles:
        return claim.span.length
    waits: list[int] = []
    if any(part.op in ("switch", "pin", "output") for part in (*claim.when.walk(), *claim.claim.walk())):
        _with_shorter_waits(spec, claim, 0, waits)
    return min(waits, default=0)


def with_deadline(spec: Spec, claim: Property, ticks: int) -> Property:
    if claim.span.length and not claim.span.in_cycles:
        return replace(claim, span=Span(ticks))
    return _with_shorter_waits(spec, claim, deadline_of(spec, claim) - ticks, [])


def _with_shorter_waits(spec: Spec, claim: Property, less: int, waits: list[int]) -> Property:
    """A wait is an on-delay in what the property supposes, or an off-delay in what it concludes. Adds to `waits`."""

    def shortened(part: Condition, supposed: bool) -> Condition:
        if part.op in ("not", "and", "or", "at_least"):
            args = tuple(shortened(arg, supposed != (part.op == "not")) for arg in part.args)
            return Condition(part.op, args, part.value)
        is_wait = part.op == ("held_for" if supposed else "within_last") and _reads_a_pin_or_input(spec, part)
        if is_wait and spec.tick_s and isinstance(ticks := spec.time_of(part), int) and ticks:
            waits.append(ticks)
            return Condition(part.op, part.args, Quantity((ticks - less) * spec.tick_s, TIME))
        return part

    return replace(claim, when=shortened(claim.when, True), claim=shortened(claim.claim, claim.kind == "never"))


def _reads_a_pin_or_input(spec: Spec, part: Condition) -> bool:
    return spec.reads_inputs(part) or any((it.op, it.value) == ("signal", "trip") for it in spec.parts(part))

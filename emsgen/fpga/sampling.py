"""How often a board's link brings a sample, and how often the spec and its proofs need one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from ..base.verdict import Assumption
from ..machine import ir
from ..machine.bdd import Bdd, BddManager
from ..machine.view import View
from ..spec import Condition, Spec
from ..spec.model import Property
from ..spec.quantity import seconds_text
from .link import Link
from .registers import RegisterMap

_DEADLINES = ("never", "invariant", "responds", "latches")


def sample_period_s(registers: RegisterMap, link: Link) -> Fraction:
    """The time to write every measurement, rounded up to a millisecond, or the master's period if that is longer."""
    line_s = sum(link.write_s(len(words)) for _, words in _frames(registers))
    return max(Fraction(math.ceil(1000 * line_s), 1000), Fraction(str(link.sample_period_s or 0)))


def needs(registers: RegisterMap, bounds_s: Mapping[str, float] | None = None) -> tuple[Assumption, ...]:
    """What the spec asks of the link, each with the longest sample period that will do.

    `bounds_s` has the time that the controller is known to need for each of some deadlines, by name.
    """
    return tuple(_needs(registers, bounds_s or {}))


def shortfall(assumptions: Iterable[Assumption], period_s: Fraction | float) -> str | None:
    """Why a link with this sample period will not do, if it will not."""
    stated = [(a.sample_period_s, a.text) for a in assumptions if a.sample_period_s is not None]
    limit_s, text = min(stated, default=(math.inf, ""))
    if float(period_s) <= limit_s or math.isclose(period_s, limit_s):
        return None
    remedy = "change that, or speed up the link under [modbus] in the pin map" if limit_s else "change that"
    return f"the link gives a sample each {_text(period_s)}, but {text.rstrip('.')}; {remedy}"


def _needs(registers: RegisterMap, bounds_s: Mapping[str, float]) -> Iterator[Assumption]:
    spec, tick_s = registers.spec, registers.tick_s

    def need(what: str, period_s: Fraction) -> Assumption:
        often = f"a sample each {seconds_text(period_s)}" if period_s else "a sample without any delay"
        return Assumption(f"{what} needs {often}", sample_period_s=float(period_s))

    for rule in spec.assumptions:
        if _schedules_samples(spec, rule.condition):
            text = f"the assumption '{rule.name}' ({rule.source}) says in which clock cycles samples come"
            yield Assumption(text, rule.name, sample_period_s=0.0)
    if spec.stale:
        # The first of its ticks may come right after a sample.
        ticks = max(Fraction(spec.stale.after - 1), Fraction(1, 2))
        yield need(f"on_stale after {spec.time_text(spec.stale.after)} ({spec.stale.source})", ticks * tick_s)
    if len(_frames(registers)) > 1:
        yield need("a set of measurements that fills several frames", (registers.window_ticks - 1) * tick_s)
    for claim in deadlines(spec):
        # The proof's clock starts at the sample. On site it starts at the event, up to a period earlier.
        used_s = round(bounds_s.get(claim.name, 0) / tick_s) * tick_s
        used = f", of which the controller may take {seconds_text(used_s)}," if used_s else ""
        what = f"the deadline of {spec.time_text(claim.span)} in '{claim.name}' ({claim.source}){used}"
        yield need(what, claim.span.length * tick_s - used_s)


def deadlines(spec: Spec) -> list[Property]:
    """The properties that give the controller a time in which to answer a measurement."""
    timed = (
        p for p in spec.properties if spec.timed and p.kind in _DEADLINES and p.span.length and not p.span.in_cycles
    )
    return [claim for claim in timed if spec.reads_inputs(claim.when) or spec.reads_inputs(claim.claim)]


def _schedules_samples(spec: Spec, fact: Condition) -> bool:
    """Whether `fact` can demand a sample in some clock cycle, or forbid one whatever it brings. No master can obey.

    `ems.sample.implies(load < 1 * kW)` does neither: it is about what samples hold.
    """
    definitions = {condition.name: condition.on for condition in spec.conditions}
    variables: dict[str, Bdd] = defaultdict(lambda: diagrams.variable())
    diagrams: BddManager = BddManager(lambda node: variables[ir.state_read(node)[0]])

    def when_sample_is(level: bool) -> Bdd:
        def leaf(part: Condition) -> ir.Node:
            if part.op == "condition":
                return view(definitions[part.value])
            if (part.op, part.value) == ("signal", "sample"):
                return ir.const(level)
            return ir.reg(f"{'input' if part.op in ('atom', 'signal') else 'output'} {part.value}")

        view: View = View(leaf)
        return diagrams.of(view(fact))

    high, low = when_sample_is(True), when_sample_is(False)
    inputs = diagrams.all(variable for name, variable in variables.items() if name.startswith("input"))
    return bool((high & ~low).satisfiable() or (low & ~high.exists(inputs)).satisfiable())


def _frames(registers: RegisterMap) -> list[tuple[int, list[int]]]:
    return registers.writes({port.name: port.min_code for port in registers.spec.measurements})


def _text(seconds: Fraction | float) -> str:
    return seconds_text(Fraction(seconds).limit_denominator(10**6))

"""How old a board's measurements can be, and how fresh the spec and its proofs need them."""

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
from ..spec.deadlines import deadline_of
from ..spec.model import Property
from ..spec.quantity import seconds_text
from .board import TRIP_FILTER_MS
from .field.plan import FILTER_STEPS, MS, Contact, Polled, Pulses
from .layout import Layout
from .link import Link
from .registers import RegisterMap

MASTER, TRIP = "the master", "the trip pin"
_REMEDIES = {
    Polled: "raise baud or lower timeout_ms, pause_ms or retries under [rs485]",
    Contact: "shorten its filter_ms",
    Pulses: "give the sensor more pulses, or the input a coarser step",
}


def master_period_s(registers: RegisterMap, link: Link) -> Fraction:
    """The time to write every measurement, rounded up to a millisecond, or the master's period if that is longer."""
    line_s = sum(link.write_s(len(words)) for _, words in _frames(registers))
    return max(Fraction(math.ceil(1000 * line_s), 1000), Fraction(str(link.sample_period_s or 0)))


def ages_s(layout: Layout) -> dict[str, Fraction]:
    """For each input, the longest time from a change until the controller has it. `MASTER` has the master's period.

    The clock is left out: read once a second, it is late only as one that is set a little late would be.
    """
    plan, period_s = layout.plan, master_period_s(layout.registers, layout.board.link)
    return plan.ages_s | dict.fromkeys((MASTER, *plan.served) if plan.has_master else (), period_s)


def delays_s(layout: Layout) -> dict[str, Fraction]:
    """`ages_s`, and under `TRIP` the time that the trip pin's filter takes, if it is longer than by default."""
    filter_ms = layout.board.trip_filter_ms
    longest_s = math.ceil(1000 * Fraction(str(filter_ms)) * (FILTER_STEPS + 1) / FILTER_STEPS) * MS / 1000
    return ages_s(layout) | ({TRIP: longest_s} if filter_ms > TRIP_FILTER_MS else {})


def sample_period_s(layout: Layout) -> Fraction:
    return max(ages_s(layout).values(), default=Fraction(0))


def needs(layout: Layout, bounds_s: Mapping[str, float] | None = None) -> tuple[Assumption, ...]:
    """What the spec asks of its inputs, each with the greatest age that will do.

    `bounds_s` has the time that the controller is known to need for each of some deadlines, by name.
    """
    return tuple(_needs(layout, bounds_s or {}))


def shortfall(assumptions: Iterable[Assumption], layout: Layout) -> str | None:
    """Why this board's inputs are too slow, if they are."""
    found = _worst(assumptions, layout)
    return found and found[0]


def refuse_slow_sources(layout: Layout, assumptions: Iterable[Assumption]) -> None:
    """A source of the pin map that is too slow is a fault of that file, and has a line there."""
    if (found := _worst(assumptions, layout)) and (name := found[1]) in layout.plan.sources:
        polled = isinstance(layout.plan.sources[name], Polled)
        raise layout.board.field.error(found[0], *(("rs485", "baud") if polled else ("inputs", name)))


def _worst(assumptions: Iterable[Assumption], layout: Layout) -> tuple[str, str] | None:
    """The tightest need that is missed, in words, and the input that misses it."""
    ages, sources = delays_s(layout), layout.plan.sources
    missed = [
        (need.sample_period_s, -age_s, need.text.rstrip("."), name)
        for need in assumptions
        for name, age_s in ages.items()
        if need.sample_period_s is not None and (name != TRIP if need.inputs is None else name in need.inputs)
        if age_s > need.sample_period_s and not math.isclose(age_s, need.sample_period_s)
    ]
    if not missed:
        return None
    limit_s, _, text, name = min(missed)
    if name == TRIP:
        slow, remedy = f"the trip pin's filter can take {_text(ages[name])}", "shorten its filter_ms"
    elif name in sources:
        remedy = _REMEDIES.get(type(sources[name]), "take it from a quicker source")
        slow = f"{name} ({sources[name].text()}) can be {_text(ages[name])} old"
    else:
        slow = f"the link gives a sample each {_text(ages[name])}"
        remedy = "speed up the link under [modbus] in the pin map"
    return f"{slow}, but {text}; change that" + (f", or {remedy}" if limit_s else ""), name


def _needs(layout: Layout, bounds_s: Mapping[str, float]) -> Iterator[Assumption]:
    registers, plan = layout.registers, layout.plan
    spec, tick_s = registers.spec, registers.tick_s

    def need(what: str, period_s: Fraction, inputs: Iterable[str]) -> Assumption:
        often = f"a sample each {seconds_text(period_s)}" if period_s else "a sample without any delay"
        said = f"leaves {seconds_text(period_s)}" if inputs == {TRIP} else f"needs {often}"
        return Assumption(f"{what} {said}", sample_period_s=float(period_s), inputs=tuple(sorted(inputs)))

    failing = {MASTER, *(source.port.name for source in plan.failing)}
    for rule in spec.assumptions:
        if _schedules_samples(spec, rule.condition):
            text = f"the assumption '{rule.name}' ({rule.source}) says in which clock cycles samples come"
            yield Assumption(text, rule.name, sample_period_s=0.0)
    if spec.stale:
        # The first of its ticks may come right after a sample.
        ticks, spared = max(Fraction(spec.stale.after - 1), Fraction(1, 2)), spec.live
        yield need(
            f"on_stale after {spec.time_text(spec.stale.after)} ({spec.stale.source})", ticks * tick_s, failing - spared
        )
    for asked in spec.stale_inputs:
        what = f"stale_of after {spec.time_text(asked.after)} ({spec.port(asked.flag).source})"
        yield need(what, asked.after * tick_s, {asked.input} - spec.wired)
    for each in spec.feedback:
        # Of the time that the proofs allow the flag, the contact itself may take the dead time.
        what = f"the feedback within {spec.time_text(each.within)} ({spec.port(each.name).source})"
        what += f", of which the contact may take {spec.time_text(spec.dead_time)},"
        yield need(what, (each.within - spec.dead_time) * tick_s, [each.name])
    if len(_frames(registers)) > 1:
        yield need("a set of measurements that fills several frames", (registers.window_ticks - 1) * tick_s, [MASTER])
    for claim in deadlines(spec):
        # The proof's clock starts at the sample. On site it starts at the event, up to a period earlier.
        used_s = round(bounds_s.get(claim.name, 0) / tick_s) * tick_s
        used = f", of which the controller may take {seconds_text(used_s)}," if used_s else ""
        given = deadline_of(spec, claim)
        what = f"the deadline of {spec.time_text(given)} in '{claim.name}' ({claim.source}){used}"
        yield need(what, given * tick_s - used_s, inputs_of(spec, claim))


def inputs_of(spec: Spec, claim: Property) -> set[str]:
    """Those whose change starts or ends the claim's time. Without partial samples, all of them come together."""
    atoms = (part.value for side in (claim.when, claim.claim) for part in spec.parts(side) if part.op == "atom")
    read = {name for atom in atoms for name, _ in atom.terms}
    if read and not (spec.partial or spec.wired):
        read = {port.name for port in spec.measurements}
    parts = (part for side in (claim.when, claim.claim) for part in spec.parts(side))
    return read | {TRIP for part in parts if part.op == "signal" and part.value == "trip"}


def deadlines(spec: Spec) -> list[Property]:
    """The properties that give the controller a time in which to answer a measurement or the trip pin."""
    return [claim for claim in spec.properties if deadline_of(spec, claim) and inputs_of(spec, claim)]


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

"""Small changes to a spec's words, guards and timers. What the spec claims stays as it was."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from ..base.errors import Source
from ..spec import Condition, Quantity, Spec, Time, Transition
from ..spec.condition import DELAYS, all_of, any_of
from ..spec.quantity import TIME


class Change(NamedTuple):
    what: str
    source: Source
    spec: Spec


def changes(spec: Spec) -> Iterator[Change]:
    spec = _claims_spelt_out(spec)
    for make in (_words, _guards, _actions, _timers):
        yield from make(spec)


def _with(spec: Spec, field: str, old: Any, **changed: Any) -> Spec:
    """`spec` with one declaration changed or, if nothing is given, removed."""
    new = [replace(old, **changed)] if changed else []
    items: Any = tuple(each for item in getattr(spec, field) for each in (new if item is old else [item]))
    return replace(spec, **{field: items})


def _words(spec: Spec) -> Iterator[Change]:
    for state in spec.states:
        for place, switch in enumerate(spec.switches):
            if spec.owner(switch.name).name != state.region:
                continue
            closed = state.word[place] == "0"
            word = state.word[:place] + "01"[closed] + state.word[place + 1 :]
            what = f"word of {state.name}: {switch.name} {'closed' if closed else 'open'}"
            yield Change(what, state.source, _with(spec, "states", state, word=word))


def _actions(spec: Spec) -> Iterator[Change]:
    for t in spec.transitions:
        for action in t.do:
            fewer = tuple(other for other in t.do if other is not action)
            yield Change(f"transition {_way(t)}: no {action}", t.source, _with(spec, "transitions", t, do=fewer))
    for state in spec.states:
        for formula in state.sets:
            others = tuple(other for other in state.sets if other is not formula)
            what = f"state {state.name}: {formula.output.name} not set"
            yield Change(what, state.source, _with(spec, "states", state, sets=others))


def _way(t: Transition) -> str:
    return f"{'/'.join(t.origins) + ' ' if t.origins else ''}to {t.target}"


def _guards(spec: Spec) -> Iterator[Change]:
    for t in spec.transitions:
        name = f"{'urgent ' * t.urgent}transition {_way(t)}"
        yield Change(f"{name}: removed", t.source, _with(spec, "transitions", t))
        if spec.timed and not t.row:
            what = f"{name}: {'not ' * t.urgent}urgent"
            yield Change(what, t.source, _with(spec, "transitions", t, urgent=not t.urgent))
    places: list[tuple[str, str, Any, str]] = []
    for t in spec.transitions:
        name = f"{'urgent ' * t.urgent}guard {_way(t)}"
        places.append((name, "transitions", t, "guard"))
    for c in spec.conditions:
        places.append((f"condition {c.name}", "conditions", c, "on"))
        if c.off is not None:
            places.append((f"end of condition {c.name}", "conditions", c, "off"))
            yield Change(f"condition {c.name}: no hysteresis", c.source, _with(spec, "conditions", c, off=None))
    places += [(f"fault {fault.name}", "faults", fault, "cause") for fault in spec.faults]
    places += [(f"timer {timer.port.name}", "timers", timer, "counts") for timer in spec.timers]
    for name, field, item, part in places:
        for how, altered in _altered(spec, getattr(item, part)):
            yield Change(f"{name}: {how}", item.source, _with(spec, field, item, **{part: altered}))
    for rule in spec.entry_rules:
        yield Change(f"enter_only_if({rule.condition}): removed", rule.source, _with(spec, "entry_rules", rule))


def _altered(spec: Spec, condition: Condition) -> Iterator[tuple[str, Condition]]:
    """Each comparison moved by one step, each name or comparison negated, each part of an and or an or dropped, and
    each delay halved, doubled or left out."""
    if condition.op in DELAYS:
        yield f"'{condition}' without its delay", ~condition.args[0] if condition.op == "falls" else condition.args[0]
        if condition.value is not None:
            for how, ticks in _scaled(spec, f"'{condition}'", spec.time_of(condition), least=1):
                yield how, Condition(condition.op, condition.args, Quantity(ticks * (spec.tick_s or Fraction(0)), TIME))
    comparison = condition
    while (
        len(comparison.args) == 1 and comparison.op not in DELAYS and (comparison is condition or not comparison.label)
    ):
        comparison = comparison.args[0]
    if comparison.op == "timer" and condition is not comparison and condition.label:
        for how, ticks in _scaled(spec, f"the time in '{condition}'", comparison.value.time, least=1):
            moved = Condition("timer", value=comparison.value._replace(time=ticks))
            yield how, ~moved if any(part.op == "not" for part in condition.walk()) else moved
    if comparison.op in ("atom", "counter") and condition.label and condition is not comparison:
        for step in (-1, 1):
            moved = Condition(
                comparison.op, value=comparison.value._replace(threshold=comparison.value.threshold + step)
            )
            negated = sum(part.op == "not" for part in condition.walk()) % 2
            what = "one step less often" if (step > 0) != negated else "one step more often"
            yield f"'{condition}' holds {what}", ~moved if negated else moved
    if condition.op != "const" and (condition.label or not condition.args):
        yield f"'{condition}' negated", ~condition
        return
    for place, part in enumerate(condition.args):
        before, after = condition.args[:place], condition.args[place + 1 :]
        if condition.op in ("and", "or") and len(condition.args) > 1:
            yield f"'{part}' dropped", (all_of if condition.op == "and" else any_of)([*before, *after])
        for how, altered in _altered(spec, part):
            yield how, Condition(condition.op, (*before, altered, *after), condition.value)


def _scaled(spec: Spec, name: str, time: Time, least: int = 0) -> Iterator[tuple[str, int]]:
    """A setting becomes a fixed time outside its range. What is claimed for all its values must notice that."""
    shortest, longest = spec.limits_of(time)
    for how, old, new in (("halved", shortest, shortest // 2), ("doubled", longest, longest * 2)):
        if new != old and new >= least:
            yield f"{name}: {how} to {spec.time_text(new)}", new


def _timers(spec: Spec) -> Iterator[Change]:
    scaled = partial(_scaled, spec)
    for what, ticks in scaled("dead time", spec.dead_time, least=1):
        yield Change(what, spec.source, replace(spec, dead_time=ticks))
    for dwell in dict.fromkeys(state.dwell for state in spec.states):
        group = [state for state in spec.states if state.dwell == dwell]
        name = "dwell" if len(group) == len(spec.states) else f"dwell of {'/'.join(state.name for state in group)}"
        for what, ticks in scaled(name, dwell):
            states = tuple(replace(state, dwell=ticks) if state in group else state for state in spec.states)
            yield Change(what, group[0].source, replace(spec, states=states))
    for c in spec.conditions:
        for what, ticks in scaled(f"debounce of {c.name}", c.debounce):
            yield Change(what, c.source, _with(spec, "conditions", c, debounce=ticks))
    for t in spec.transitions:
        for what, ticks in scaled(f"wait from {'/'.join(t.origins or ['any state'])} to {t.target}", t.after):
            yield Change(what, t.source, _with(spec, "transitions", t, after=ticks))
    for region in spec.regions:
        if rule := region.stale:
            for what, ticks in scaled(region.titled("stale time"), rule.after, least=1):
                yield Change(what, rule.source, _with(spec, "regions", region, stale=replace(rule, after=ticks)))


def _claims_spelt_out(spec: Spec) -> Spec:
    """A claim that names a plain condition gets its own copy, or a change to the condition would change the claim."""
    plain = {c.name: c.on for c in spec.conditions if c.off is None and not c.debounce}
    done: dict[int, Condition] = {}

    def own(part: Condition) -> Condition:
        if id(part) not in done:
            if part.op == "condition" and part.value in plain:
                done[id(part)] = Condition("and", (own(plain[part.value]),), label=part.value)
            else:
                done[id(part)] = (
                    Condition(part.op, tuple(map(own, part.args)), part.value, part.label) if part.args else part
                )
        return done[id(part)]

    return replace(
        spec,
        constraints=tuple(replace(c, rule=own(c.rule)) for c in spec.constraints),
        assumptions=tuple(replace(a, condition=own(a.condition)) for a in spec.assumptions),
        properties=tuple(
            replace(p, claim=own(p.claim), when=own(p.when), unless=own(p.unless)) for p in spec.properties
        ),
    )

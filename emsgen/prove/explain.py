"""From a failing run to one that a reader can follow: calm controls, round inputs, and what was true at the end."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from ..base.deadline import Deadline, GaveUp
from ..machine import Machine, Node, SystemStepper, Trace, ir
from ..machine.observers import Observer, observe
from ..machine.trace import Stretch, length, stretches
from ..spec import Property, Spec
from .engine import Engine, Hints
from .parts import samples_in
from .question import ask
from .replay import until_bad
from .results import Checked
from .timeline import counterexample


def calmer(engine: Engine, observer: Observer, trace: Trace, deadline: Deadline, hints: Hints) -> Trace:
    """The same failure without trips, missing samples or codes out of range, if it can happen so."""
    if observer.kind == "closes_at_most":
        return trace
    controls = [name for name in engine.machine.system.controls if name != "tick"]
    ranges = engine.comparisons(True, observer.system, deadline).ranges
    with contextlib.suppress(GaveUp):
        for free in [(), *((name,) for name in reversed(controls))]:
            levels = {n: n in ("tick", "sample") for n in engine.machine.system.controls if n not in free}
            in_range = all(low <= step.codes[name] <= high for step in trace for name, (low, high) in ranges.items())
            if in_range and all((name in step.high) == level for step in trace for name, level in levels.items()):
                break
            calm = ir.all_of(ir.Control(name) if level else ~ir.Control(name) for name, level in levels.items())
            bad = _failing_part(observer, trace)
            question = ask(observer.system, bad, observer.assumed & calm, ranged=True)
            if found := engine.decide(question, deadline.share(0.3, 3), hints, certify=False):
                return found
    return trace


def explained(engine: Engine, observer: Observer, result: Checked, trace: Trace, hints: Hints) -> Checked:
    machine, stepper = engine.machine, SystemStepper(observer.system)
    replayed = until_bad(stepper, _readable(engine, observer, trace, stepper), Deadline(None))
    if replayed is None:
        raise GaveUp("the search found a run that did not replay; this is a fault in emsgen")
    run = list(stretches(stepper, replayed))
    now = dict(zip(stepper.names, run[-1].values, strict=True))
    breaks = [s.first + s.cycles for s in run[:-1] if s.watched[3]]
    window_from = None if observer.window is ir.FALSE else max(breaks, default=0)
    clues = [clue for clue, holds in zip(observer.clues, run[-1].watched[4:], strict=True) if holds]
    details = [f"{clue.source}: {clue.text}" if clue.source else clue.text for clue in clues]
    if observer.kind == "always":
        details = [f"while the contacts move they can be: {', '.join(details)}"]
        if not machine.spec.timed:
            details.append("give the controller a tick and a dead_time, and its changeovers are made in safe steps")
        elif run[-1].step.high & {"rst", "trip"} or not any(now[pin.name] for pin in machine.pins):
            details.append("a reset or trip opens every switch; if that may break this rule, add except_off=True")
    elif observer.stated and details:
        details = [f"when it fails: {'; '.join(details)}"]
    elif observer.kind == "settled":
        states = [machine.spec.states_of(region)[now[region.port]] for region in observer.about]
        details = [*(f"{state.source}: the word of {state.name} is {state.word}" for state in states), *details]
    elif observer.kind == "asks" and len(run) > 1:
        changed = [r.name for r in observer.about if run[-2].values[stepper.names.index(r.port)] != now[r.port]]
        advice = "change state on the same tick, each on the other's old state; let one wait for the other"
        details += [f"{' and '.join(changed)} {advice}"] * (len(changed) > 1)
    ports = {port.name: port for port in machine.spec.inputs}
    outside = {n for step in replayed for n, c in step.codes.items() if not ports[n].min_code <= c <= ports[n].max_code}
    details += [f"this needs {name} outside its declared range, which its port can carry" for name in sorted(outside)]
    if observer.stated and _only_by_lag(machine, observer.stated, replayed):
        details.append(_about_lag(machine.spec, observer.stated, bool(run[-1].step.high & {"rst"} or now["tripped"])))
    told = [clue.holds for clue in clues] or [observer.bad] * (observer.kind == "complete")
    atoms = observer.system.cone(told, machine.parts).atoms
    named = samples_in(observer.system, (name for atom in atoms for name, _ in atom.terms))
    seen = engine.seen(
        ask(observer.system, ir.any_of([observer.bad, *told])), replace(hints, parts=named | (hints.parts or set()))
    )
    found = counterexample(machine, replayed, window_from, notes=_late_contacts(observer, stepper, run), seen=seen)
    return replace(result, verdict="violated", details=tuple(details), counterexample=found)


def _only_by_lag(machine: Machine, stated: Property, trace: Trace) -> bool:
    """With contacts that follow their pins at once, this run would keep the property."""
    prompt = SystemStepper(observe(machine, stated, instant_contacts=True).system)
    return machine.spec.timed and until_bad(prompt, trace, Deadline(None)) is None


def _about_lag(spec: Spec, stated: Property, all_opening: bool) -> str:
    lag = spec.time_text(spec.dead_time)
    if stated.kind == "moves_apart":
        remedy = "allow for that, or add pins=True if the commands are meant"
    elif stated.span.length or stated.kind in ("responds", "latches"):
        remedy = "allow for that in the time, or write switch.pin if the command is meant"
    else:
        rule = "always(..., except_off=True)" if all_opening else "always()"
        remedy = (
            f"state a rule on switches with {rule}, which also orders the moves; or allow a time, or write switch.pin"
        )
    return f"the pins keep it in this run, but a contact may be up to the dead time of {lag} behind its pin: {remedy}"


def _late_contacts(observer: Observer, stepper: SystemStepper, run: list[Stretch]) -> dict[int, str]:
    """For each cycle in which contacts are found to have moved without their pins, what they did."""
    notes: dict[int, list[str]] = {}
    for switch, register in observer.contacts:
        pin, contact = stepper.names.index(switch), stepper.names.index(register)
        for s in run:
            if s.after[contact] != s.values[contact] == 1 - s.values[pin] and "rst" not in s.step.high:
                verb = "closes" if s.after[contact] else "opens"
                notes.setdefault(s.first + s.cycles, []).append(f"the contact of {switch} {verb}")
    return {cycle: ", ".join(texts) for cycle, texts in notes.items()}


def _failing_part(observer: Observer, trace: Trace) -> Node:
    if observer.kind != "no_chatter" or not isinstance(observer.bad, ir.Or):
        return observer.bad
    *_, last = stretches(SystemStepper(replace(observer.system, watched=observer.bad.args)), trace)
    return next(part for part, holds in zip(observer.bad.args, last.watched, strict=True) if holds)


def _readable(engine: Engine, observer: Observer, trace: Trace, stepper: SystemStepper) -> Trace:
    """The same truth values from rounder inputs. Noise that a property bounds must really stay within its bounds."""
    atoms = ask(observer.system, _failing_part(observer, trace), observer.assumed).system.atoms
    samples = [tuple((atom, atom.holds(step.codes)) for atom in atoms) for step in trace]
    noisy_from, noise = len(trace), {}
    if observer.stated and observer.kind in ("no_chatter", "settles"):
        start = max((s.first + s.cycles - 1 for s in stretches(stepper, trace) if s.watched[3]), default=0)
        begins = [length(trace[:place]) for place in range(len(trace))]
        sampled = (n for n, step in enumerate(trace) if "sample" in step.high or not engine.machine.spec.timed)
        noisy_from, noise = max((n for n in sampled if begins[n] <= start), default=0), dict(observer.stated.noise)
        noise |= {each.name: 1 for each in engine.machine.spec.feedback}  # it may follow its switch
    deadline = Deadline(5)
    codes = engine.comparisons(False, observer.system, deadline).readable(samples, noisy_from, noise, deadline)
    if codes is None and observer.kind == "no_chatter":
        raise GaveUp("it can chatter if each comparison sees its own noise, but no one noise on the inputs was found")
    if not codes:
        return trace
    times = {test.setting for test in observer.system.set_times}
    kept = ({name: step.codes[name] for name in times} for step in trace)
    rounder = tuple(step._replace(codes=new | old) for step, new, old in zip(trace, codes, kept, strict=True))
    return rounder if not times or until_bad(stepper, rounder, Deadline(None)) else trace

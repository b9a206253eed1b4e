"""The observers against a judge that reads recorded ports in real time, written from the language reference.

A tick comes every `period` clock cycles. An observer must object in every cycle in which the judge does, and only in
cycles in which a judge that is stricter by less than a tick does.
"""

import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations, pairwise
from types import MappingProxyType
from typing import NamedTuple

import pytest

from emsgen.machine import Stepper, SystemStepper, lower
from emsgen.machine.observers import observe
from emsgen.spec import Condition, Property, Span
from emsgen.spec.condition import FALSE, TRUE

TICKS, SEEDS = 110, 24
KINDS = ["invariant", "never", "responds", "reachable", "lasts", "latches", "settles", "no_chatter"]
KINDS += ["closes_only_if", "opens_only_if", "moves_apart", "closes_at_most"]


class Frame(NamedTuple):
    """One clock cycle. `sample` is the last one before it; `memory` is before debounce and `named` after it.

    `high` has `clear` only where it rises. `contacts` has those that differ from their pins.
    """

    codes: dict
    high: frozenset
    state: str
    ports: dict
    sample: dict | None
    memory: dict
    named: dict
    contacts: Mapping = MappingProxyType({})


def value(spec, c, frame):
    """True, False, or None where it depends on inputs that have not been sampled."""
    parts = [value(spec, arg, frame) for arg in c.args]
    match c.op:
        case "const":
            return c.value
        case "and":
            return False if False in parts else None if None in parts else True
        case "or":
            return True if True in parts else None if None in parts else False
        case "not" | "xor":
            return None if None in parts else (sum(parts) + (c.op == "not")) % 2 == 1
        case "atom":
            return frame.sample and c.value.holds(frame.sample)
        case "state":
            return frame.state == c.value
        case "condition":
            named = next(named for named in spec.conditions if named.name == c.value)
            if named.off is None and not named.debounce:
                return value(spec, named.on, frame)
            return frame.sample and (frame.named if named.debounce else frame.memory)[c.value]
        case "switch" if c.value in frame.contacts:
            return frame.contacts[c.value]
        case "signal" if c.value == "changing_over":
            word = "".join("01"[frame.ports[k.name]] for k in spec.switches)
            return bool(frame.contacts) or word != spec.state(frame.state).word
    return frame.ports.get(c.value, c.value in frame.high)


def record(machine, stimuli):
    """The ports come from the machine. Samples, hysteresis and debounce are worked out here."""
    spec, stepper = machine.spec, Stepper(machine)
    values, frames, false = stepper.initial, [], {named.name: False for named in spec.conditions}
    sample, memory, named, ticks = None, false, false, Counter()
    pressed = True
    for codes, high in stimuli:
        out = stepper.outputs(values)
        names = [name for name in machine.outputs if name != "state"]
        ports = dict(zip(names, [*(digit == "1" for digit in out.word), *out.flags], strict=True))
        seen, pressed = high - {"clear"} if pressed else high, bool(high & {"clear", "rst"})
        frame = Frame(codes, seen, spec.states[out.states[0]].name, ports, sample, memory, named)
        frames.append(frame)
        values, memory, named = stepper.step(values, stepper.truths(codes), high), dict(memory), dict(named)
        for c in spec.conditions:
            raw = value(spec, c.on, frame) if c.off is None else memory[c.name]
            ticks[c.name] = ticks[c.name] + ("tick" in high) if sample and raw != named[c.name] else 0
            if ticks[c.name] > c.debounce:
                named[c.name], ticks[c.name] = raw, 0
            if c.off is not None and "sample" in high:
                on, off = (value(spec, part, frame._replace(sample=codes)) for part in (c.on, c.off))
                memory[c.name] = on or (memory[c.name] and not off)
        sample = codes if "sample" in high else sample
        if "rst" in high:
            sample, memory, named, ticks = None, false, false, Counter()
    return frames


def with_slow_contacts(spec, frames, most, dice):
    """Each move of a contact takes its own time, from none to `most` cycles. A reset lasts until all are open."""
    contacts, due, slow = {k.name: False for k in spec.switches}, {}, frames[:1]
    for t, (before, frame) in enumerate(pairwise(frames), 1):
        for name in contacts:
            if frame.ports[name] != before.ports[name]:
                due[name] = t + dice.choice([0, most, most, dice.randint(0, most)])
            if "rst" in before.high or t >= due.get(name, t):
                contacts[name] = frame.ports[name]
        slow.append(frame._replace(contacts={name: at for name, at in contacts.items() if at != frame.ports[name]}))
    return slow


class Judge:
    """Each method tells whether its kind of property fails in cycle `t`. A move at `t` shows in cycle `t + 1`."""

    def __init__(self, machine, p, frames, period, strict):
        self.spec, self.p, self.frames, self.strict = machine.spec, p, frames, strict
        self.claim, self.when, self.unless = (
            [value(self.spec, part, frame) for frame in frames] for part in (p.claim, p.when, p.unless)
        )
        time = p.span.length * (1 if p.span.in_cycles else period)
        slack = period - 1 if strict and time and not p.span.in_cycles else 0
        self.deadline, self.minimum = time - slack, time + slack
        self.rst, self.clear, self.trip = ([name in f.high for f in frames] for name in ("rst", "clear", "trip"))
        self.stopped = [self.rst[t] or self.trip[t] or f.ports.get("tripped", False) for t, f in enumerate(frames)]
        about_trips = any(part.value in ("trip", "tripped") for side in (p.claim, p.when) for part in side.walk())
        self.cancels = [False] * len(frames) if not time else self.rst if about_trips else self.stopped
        self.words = [
            [{**frame.ports, **frame.contacts}[switch.name] for switch in self.spec.switches] for frame in frames
        ]
        self.atoms = {*machine.system.atoms, *(part.value for part in parts_of(self.spec, p) if part.op == "atom")}

    def back(self, t, holds):
        """The unbroken stretch of cycles that ends at `t`."""
        first = t + 1
        while first and holds(first - 1):
            first -= 1
        return range(first, t + 1)

    def invariant(self, t):
        stretch = self.back(t, lambda u: self.when[u] and not self.cancels[u])
        return len(stretch) > self.deadline and self.claim[t] is False

    def never(self, t):
        return len(self.back(t, lambda u: self.claim[u] and not self.cancels[u])) > self.deadline

    def responds(self, t):
        unanswered = self.back(t, lambda u: self.claim[u] is False and self.unless[u] is False and not self.cancels[u])
        since_reset = self.back(t - 1, lambda u: not self.rst[u]).start
        return any(self.when[u] and t - u >= self.deadline for u in unanswered if u >= since_reset)

    def reachable(self, t):
        parts = parts_of(self.spec, self.p)
        on_switches = self.spec.timed and any(part.op in ("switch", "pin") for part in parts)
        if on_switches and not any(part.value in ("trip", "tripped") for part in parts):
            running = self.back(t, lambda u: not self.stopped[u])
            at_word = (
                not value(self.spec, Condition("signal", value="changing_over"), self.frames[u]) for u in running
            )
            return self.claim[t] and any(at_word)
        return self.claim[t]

    def lasts(self, t):
        stretch = self.back(t, lambda u: self.claim[u] and (u == t or not self.rst[u]))
        ends = stretch and not self.claim[t + 1] and not self.cancels[t]
        if not ends or any(self.unless[u] for u in stretch) or (self.unless[t] is None and self.spec.timed):
            return False
        on_a_port = any(part.value in ("clear", "trip", "sample") for part in self.p.unless.walk())
        if self.unless[t + 1] is not False and not on_a_port:
            return False
        since_reset = not stretch[0] or self.rst[stretch[0] - 1]
        return len(stretch) < self.minimum + (self.strict and since_reset)

    def latches(self, t):
        own = all(part.args or part.op == "fault" or part.value == "tripped" for part in self.p.when.walk())

        def released(u):
            return self.rst[u] or (self.clear[u] and not (self.when[u] and (self.when[u + 1] or not own)))

        since = self.back(t - 1, lambda u: not released(u)).start
        return self.claim[t] is False and any(self.when[u] and t - u >= self.deadline for u in range(since, t + 1))

    def undisturbed(self, u):
        frame = self.frames[u]
        return frame.sample and not (self.stopped[u] or self.clear[u] or frame.ports.get("stale"))

    def settles(self, t):
        """The strict judge takes samples for steady as long as no comparison tells them apart."""

        def seen(u):
            sample = self.frames[u].sample
            return [atom.holds(sample) for atom in self.atoms] if self.strict else sample

        steady = self.back(t, lambda u: self.undisturbed(u) and seen(u) == seen(u + 1))
        changes = self.words[t] != self.words[t + 1] or self.frames[t].state != self.frames[t + 1].state
        wrong = changes if self.p.claim is TRUE else self.claim[t] is False
        return len(steady) > self.deadline and self.when[t] and wrong

    def no_chatter(self, t):
        frames, noise = self.frames, dict(self.p.noise)
        flips, since_flip, changes, seen = Counter(), None, [], {name: set() for name in frames[0].codes}
        flipping = {name for name, held in frames[t].memory.items() if held != frames[t + 1].memory[name]}
        changing = frames[t].state != frames[t + 1].state
        if not flipping and not changing:
            return False
        for u in reversed(self.back(t, lambda u: u and self.undisturbed(u) and self.unless[u] is False)):
            for name, codes in seen.items():
                codes |= {frames[u].sample[name], frames[u + 1].sample[name]}
            if self.unless[u + 1] or any(max(c) - min(c) > 2 * noise.get(name, 0) for name, c in seen.items()):
                break
            now = [name for name, held in frames[u].memory.items() if held != frames[u + 1].memory[name]]
            flips.update(now)
            since_flip = since_flip or bool(now)
            if any(flips[name] > 1 for name in flipping):
                return True
            if not since_flip:
                changes += [u] * (frames[u].state != frames[u + 1].state)
                if changing and sum(when - u >= self.deadline for when in changes) > self.p.count:
                    return True
        return False

    def closes(self, u):
        return not self.claim[u] and self.claim[u + 1]

    def closes_at_most(self, t):
        period = [u for u in self.back(t, lambda u: not self.stopped[u]) if t - u < self.minimum]
        return self.closes(t) and sum(map(self.closes, period)) > self.p.count

    def closes_only_if(self, t):
        now, then = self.frames[t : t + 2]
        if not self.spec.timed:
            now = now._replace(sample=now.codes, memory=then.memory)
        moving = [k.name for k in self.spec.switches if now.ports[k.name] != then.ports[k.name]]
        moving = [name for name in moving if name != self.p.claim.value]
        orders = [{*first} for count in range(len(moving) + 1) for first in combinations(moving, count)]
        contacts = (
            now._replace(
                contacts={name: (then if name in arrived else now).ports[name] for name in told},
                ports=now.ports | {name: then.ports[name] for name in told},
            )
            for told in orders
            for arrived in orders
            if arrived <= told
        )
        if self.p.kind == "closes_only_if":
            return self.closes(t) and not all(value(self.spec, self.p.when, frame) for frame in contacts)
        opens = now.ports[self.p.claim.value] and not then.ports[self.p.claim.value] and not self.stopped[t]
        flags = {fault.name: True for fault in self.spec.faults if not fault.target and then.ports[fault.name]}
        return opens and not all(value(self.spec, self.p.when, f._replace(ports=f.ports | flags)) for f in contacts)

    opens_only_if = closes_only_if

    def moves_apart(self, t):
        opening = [fault.name for fault in self.spec.faults if not fault.target]
        off = self.stopped[t] or any(self.frames[u].ports[name] for name in opening for u in (t, t + 1))
        if self.words[t] == self.words[t + 1] or (off and not any(self.words[t + 1])):
            return False
        still = self.back(t - 1, lambda u: self.words[u] == self.words[u + 1] and not self.rst[u])
        since_reset = not still.start or self.rst[still.start - 1]
        return len(still) + 1 < self.minimum + (self.strict and since_reset)


def parts_of(spec, p):
    return [part for side in (p.claim, p.when) for part in spec.parts(side, through_memories=False)]


def objections(observer, machine, stimuli):
    """For each cycle, whether the observer objects under any of its free choices."""
    stepper = SystemStepper(observer.system)
    free = [name for name in observer.system.controls if name not in machine.system.controls]
    choices = [frozenset(some) for count in range(len(free) + 1) for some in combinations(free, count)]
    states = {stepper.initial}
    for codes, high in stimuli:
        truths = stepper.truths(codes)
        results = [stepper.cycle(values, truths, high | choice) for values in states for choice in choices]
        states = {values for values, _ in results}
        yield any(watched[2 if observer.kind == "reachable" else 0] for _, watched in results)


def random_property(kind, machine, dice):
    spec = machine.spec
    named = {"switch": spec.switches, "state": spec.states, "condition": spec.conditions, "fault": spec.faults}
    leaves = [Condition(op, value=thing.name) for op, things in named.items() for thing in things]
    leaves.append(Condition("pin", value=spec.switches[0].name))
    leaves += [Condition("atom", value=atom) for atom in machine.system.atoms]
    signals = ["tripped", "changing_over", *["stale"] * bool(spec.stale)] * spec.timed
    leaves += [Condition("signal", value=name) for name in signals]
    ports = [Condition("signal", value=name) for name in ["trip", "clear", "sample"] * spec.timed]

    def formula(leaves):
        one, two = (~leaf if dice.random() < 0.5 else leaf for leaf in dice.sample(leaves, 2))
        return dice.choice([one, one, one & two, one | two, one ^ two])

    in_cycles = not spec.timed or (kind != "closes_at_most" and dice.random() < 0.2)
    least = kind in ("lasts", "settles", "moves_apart", "closes_at_most")
    span = Span(dice.randint(least, 30 if kind == "closes_at_most" else 6), in_cycles)
    claim, when = formula(leaves if kind == "lasts" else leaves + ports), formula(leaves + ports)
    excusable = kind in ("responds", "lasts", "no_chatter") and dice.random() < 0.5
    unless = formula(leaves + ports) & formula(leaves) if excusable else FALSE
    if kind.startswith(("closes", "opens")):
        claim = leaves[dice.randrange(len(spec.switches))]
    if kind in ("no_chatter", "moves_apart") or (kind == "settles" and dice.random() < 0.5):
        claim = TRUE
    if kind in ("never", "reachable", "lasts", "no_chatter", "moves_apart", "closes_at_most"):
        when = TRUE
    span = Span(0) if kind in ("reachable", "closes_only_if", "opens_only_if") else span
    noise = (("u", dice.randint(0, 3)), ("v", dice.randint(0, 3)))
    count = dice.randint(0, 1) + (kind == "closes_at_most")
    return Property(kind, "claim", spec.source, claim, when, unless, span, count, noise)


def random_stimuli(spec, dice, period):
    rates = {"rst": 0.01, "sample": 1}
    if spec.timed:
        rates |= {"sample": dice.choice([1, 0.5, 0.15]), "trip": 0.01, "clear": dice.choice([0.03, 0.15])}
    phase, restless, stimuli = dice.randrange(period), dice.choice([0.04, 0.3]), []
    codes = {port.name: dice.randint(*port.port_codes) for port in spec.inputs}
    for cycle in range(TICKS * period):
        drawn = [port for port in spec.inputs if dice.random() < restless / period / (3 if port.width == 1 else 1)]
        codes = codes | {port.name: dice.randint(*port.port_codes) for port in drawn}
        high = {name for name, rate in rates.items() if dice.random() < (rate if name == "sample" else rate / period)}
        stimuli.append((codes, frozenset(high | ({"tick"} if cycle % period == phase else set()))))
    return stimuli


@pytest.fixture(scope="module")
def runs(random_spec):
    found = []
    for seed in range(SEEDS):
        machine, dice = lower(random_spec(seed)), random.Random(seed)
        period = dice.choice([1, 2, 3]) if machine.spec.timed else 1
        stimuli = random_stimuli(machine.spec, dice, period)
        found.append((machine, period, stimuli, record(machine, stimuli)))
    return found


def compare(kind, runs, observed=lambda p: p):
    """How often the judge objects, and each cycle in which the observer is too lax or too strict."""
    failures, wrong = 0, []
    for seed, (machine, period, stimuli, frames) in enumerate(runs):
        dice = random.Random(f"{kind} {seed}")
        for _ in range(3 if machine.spec.timed or kind != "closes_at_most" else 0):
            p = random_property(kind, machine, dice)
            observer = observe(machine, observed(p), instant_contacts=True)
            exact, strict = (getattr(Judge(machine, p, frames, period, strict), kind) for strict in (False, True))
            for t, objects in enumerate(objections(observer, machine, stimuli[:-1])):
                fails = bool(exact(t))
                failures += fails
                if fails and not objects:
                    wrong.append(("lax", seed, t, observer.meaning))
                # no_chatter gives each comparison its own noise, so it may be stricter by any amount.
                if objects and kind != "no_chatter" and not strict(t):
                    wrong.append(("strict", seed, t, observer.meaning))
    return failures, wrong


@pytest.mark.parametrize("kind", KINDS)
def test_an_observer_is_never_laxer_than_its_meaning_and_stricter_by_under_a_tick(kind, runs):
    failures, wrong = compare(kind, runs)
    assert not wrong[:5]
    assert failures >= 10


@pytest.mark.parametrize(
    ("kind", "ticks"),
    [(kind, 1) for kind in ("invariant", "never", "responds", "latches", "settles")]
    + [(kind, -1) for kind in ("lasts", "moves_apart")],
)
def test_the_judge_notices_an_observer_that_is_one_tick_too_lax(kind, ticks, runs):
    def laxer(p):
        return replace(p, span=p.span._replace(length=p.span.length + ticks)) if p.span.length > 1 else p

    assert "lax" in {how for how, *_ in compare(kind, runs[:10], laxer)[1]}


def missed_with_slow_contacts(kind, runs, instant_contacts):
    """The cycles in which real contacts break a property, and its observer has not objected while they moved."""
    failures, missed = 0, []
    for seed, (machine, period, stimuli, frames) in enumerate(runs):
        dice, most = random.Random(f"slow {kind} {seed}"), machine.spec.dead_time * period
        for _ in range((20 if kind == "closes_at_most" else 3) * machine.spec.timed):
            p = random_property(kind, machine, dice)
            p = replace(p, unless=FALSE) if kind == "lasts" else p
            judge = Judge(machine, p, with_slow_contacts(machine.spec, frames, most, dice), period, False)
            objected = list(objections(observe(machine, p, instant_contacts), machine, stimuli[:-1]))
            for t in range(len(objected)):
                moving = slice(max(0, t - most) if kind in ("lasts", "closes_at_most") else t, t + 1)
                if getattr(judge, kind)(t) and not (kind == "lasts" and any(judge.stopped[moving])):
                    failures += 1
                    missed += [(seed, t, str(p.claim))] * (not any(objected[moving]))
    return failures, missed


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["invariant", "never", "responds", "lasts", "latches", "settles", "closes_at_most"])
def test_an_observer_objects_to_whatever_slow_contacts_break(kind, runs):
    failures, missed = missed_with_slow_contacts(kind, runs, instant_contacts=False)
    assert not missed[:5]
    assert failures >= 10
    if kind != "closes_at_most":
        assert missed_with_slow_contacts(kind, runs, instant_contacts=True)[1]

"""The lowered machine against an interpreter written straight from the language's description.

On purpose, it shares no code with the lowering.
"""

import random

import pytest

from emsgen.controllers import shipped
from emsgen.machine import Planner, Stepper, lower

PARTIAL = "sample_partial"


class Interpreter:
    """It keeps whole samples and time stamps, where the machine keeps comparisons and counters."""

    def __init__(self, spec):
        self.spec = spec
        self.planners = {group: Planner(spec.only(group)) for group in spec.groups if any(r.switches for r in group)}
        self.conditions = {c.name: c for c in spec.conditions}
        self.ports = {port.name: port for port in spec.inputs}
        read = [*(t.guard for t in spec.transitions), *(f.cause for f in spec.faults), *(t.counts for t in spec.timers)]
        parts = {id(p): p for c in (*read, *(r.condition for r in spec.entry_rules)) for p in spec.parts(c)}.values()
        self.delays = [part for part in parts if part.op in ("held_for", "within_last", "rises", "falls")]
        self.reset()

    def reset(self):
        spec = self.spec
        self.state = {region: region.initial for region in spec.regions}
        self.closed = set() if spec.timed else self.wanted(self.state)
        self.sample, self.now, self.sampled_at, self.awake = None, 0, 0, False
        self.tripped = self.cleared = self.whole = False
        self.started, self.stale = set(), set()  # of machines, and of groups
        self.moved_at, self.held_since = {}, dict.fromkeys(spec.regions, 0)
        self.button = True  # one that is held through a reset has not been pressed
        self.memory, self.value = dict.fromkeys(self.conditions, False), dict.fromkeys(self.conditions, False)
        self.differs_for = dict.fromkeys(self.conditions, 0)
        self.faults = {fault.name: False for fault in spec.faults}
        self.counts = {port.name: 0 for port in spec.counters} | {timer.port.name: 0 for timer in spec.timers}
        self.shown_counts, self.were_set, self.were_reset = dict(self.counts), None, set(self.counts)
        self.totals, self.never_reset = {}, {timer.port.name for timer in spec.timers}
        self.set_when_started = {}  # for each wait, what was at the ports as it started
        self.past = {id(delay): {"ticks": 0, "on": False, "armed": False} for delay in self.delays}
        self.set_points = {port.name: min(max(0, port.min_code), port.max_code) for port in spec.outputs}

    def closed_in(self, state):
        return {
            switch.name
            for switch, digit in zip(self.spec.switches, self.spec.state(state).word, strict=True)
            if digit == "1"
        }

    def wanted(self, states):
        return set().union(*map(self.closed_in, states.values()))

    def ticks(self, time, codes):
        if isinstance(time, int):
            return time
        port = self.ports[time]
        code = port.max_code if codes is None else codes[time]
        return int(code * port.step / self.spec.tick_s)

    def inputs_read(self, c):
        return {name for part in self.spec.parts(c) if part.op == "atom" for name, _ in part.value.terms}

    def awaited(self, names):
        """A partial sample brings only the wired inputs and the settings."""
        return any(self.ports[name].kind == "input" and name not in self.spec.wired for name in names)

    def measured(self, c):
        return bool(self.sample) and (self.whole or not self.awaited(self.inputs_read(c)))

    def holds(self, c, closed, state):
        """True, false, or None while it depends on a sample that has not come."""
        if c.op in ("held_for", "within_last", "rises", "falls"):
            return self.delayed(c)
        if hasattr(c, "excess"):
            return self.compared(c)
        parts = [self.holds(arg, closed, state) for arg in c.args]
        if c.op == "condition":
            named = self.conditions[c.value]
            if (named.debounce or named.off is not None) and not self.measured(c):
                return None
            return self.value[c.value] if named.debounce else self.undebounced(named, closed, state)
        return {
            "const": lambda: c.value,
            "atom": lambda: c.value.holds(self.sample) if self.measured(c) else None,
            "not": lambda: None if parts[0] is None else not parts[0],
            "and": lambda: False if False in parts else None if None in parts else True,
            "or": lambda: True if True in parts else None if None in parts else False,
            "xor": lambda: None if None in parts else parts[0] != parts[1],
            "switch": lambda: c.value in closed,
            "state": lambda: c.value in state.values(),
            "fault": lambda: self.faults[c.value],
            "signal": lambda: {"clear": self.cleared, "stale": bool(self.stale)}[c.value],
        }[c.op]()

    def compared(self, c):
        """In exact physical units, not from the comparisons on codes that the spec made of it."""
        kinds, terms = {port.kind for port in c.excess.ports}, c.excess.terms
        if "timer" in kinds:  # a cycle late, and false at once after a reset
            if self.were_reset & terms.keys():
                return False
            codes = (self.were_set or {name: port.max_code for name, port in self.ports.items()}) | self.shown_counts
            codes |= {name: max(codes[name], self.totals.get(name, 0)) for name in self.never_reset}
        elif kinds != {"counter"} and not self.measured(c):
            return None
        else:
            codes = (self.sample or {}) | self.counts
        excess = c.excess.offset + sum(factor * codes[name] for name, factor in terms.items())
        return excess > 0 if c.strict else excess >= 0

    def delayed(self, c):
        operand, past = self.holds(c.args[0], self.closed, self.state), self.past[id(c)]
        if c.op in ("rises", "falls"):
            return past["on"] or (past["armed"] and operand is (c.op == "rises"))
        return (operand is True and past["on"]) if c.op == "held_for" else (past["on"] or operand)

    def remembered(self, c, tick):
        """A delay's memory after this cycle, and whether its wait starts anew."""
        operand, past = self.holds(c.args[0], self.closed, self.state), self.past[id(c)]
        if c.op in ("rises", "falls"):
            return {"on": self.delayed(c) and not tick, "armed": operand is (c.op == "falls")}, False
        timing = (operand is True) == (c.op == "held_for")
        over = tick and past["ticks"] >= self.ticks(self.spec.time_of(c), self.set_when_started.get(id(c)))
        on = timing and (past["on"] or over) if c.op == "held_for" else not timing or (past["on"] and not over)
        return {"on": on, "ticks": past["ticks"] + tick if timing else 0}, not timing

    def undebounced(self, named, closed, state):
        return self.memory[named.name] if named.off is not None else self.holds(named.on, closed, state)

    def take(self, codes, whole=True):
        self.sample, self.whole = codes, self.whole or whole
        for name, c in self.conditions.items():
            if c.off is not None:
                on, off = (self.holds(part, self.closed, self.state) for part in (c.on, c.off))
                on = on and (self.whole or not self.awaited(self.inputs_read(c.on) | self.inputs_read(c.off)))
                self.memory[name] = on or (self.memory[name] and not off)

    def at_word(self, region):
        return self.closed & set(region.switches) == self.closed_in(self.state[region])

    def chosen(self, region):
        spec, state = self.spec, self.spec.state(self.state[region])
        held = -1 if not self.at_word(region) else self.now + 1 - self.held_since[region] if spec.timed else 0

        def least(time):
            return self.ticks(time, {name: port.min_code for name, port in self.ports.items()})

        def over(time):
            return held >= self.ticks(time, self.set_when_started.get(region))

        for t in sorted(spec.transitions, key=lambda t: (not t.urgent, least(t.after))):
            if t.leaves(state.name) and (t.urgent or over(state.dwell)) and (not t.after or over(t.after)):
                there = self.state | {region: t.target}
                entry = [
                    self.holds(r.condition, self.wanted(there), there)
                    for r in spec.entry_rules
                    if r.name == region.name
                ]
                if not (self.whole or not spec.region_awaits(region) or self.inputs_read(t.guard) & spec.wired):
                    continue
                if (t.urgent or all(entry)) and self.holds(t.guard, self.wanted(self.state), self.state):
                    return t
        return None

    def act(self, taken):
        """Of two machines that write a counter at once, the transition declared first wins."""
        actions = [action for t in self.spec.transitions if t in taken for action in t.do]
        for verb, port in {port.name: (verb, port) for verb, port in reversed(actions)}.values():
            count = self.counts[port.name]
            self.counts[port.name] = {"up": min(count + 1, port.max_code), "down": max(count - 1, 0), "reset": 0}[verb]
        return {port.name for _, port in actions}

    def cycle(self, codes, high):
        if "rst" in high:
            self.reset()
        elif self.spec.timed:
            self.timed_cycle(codes, *(name in high for name in ("tick", "sample", "trip", "clear", PARTIAL)))
        else:
            self.take(codes)
            taken = {region: self.chosen(region) for region in self.spec.regions}
            self.state = {region: t.target if t else self.state[region] for region, t in taken.items()}
            self.closed = self.wanted(self.state)
            self.act(taken.values())

    def timed_cycle(self, codes, tick, sample, trip, button, partial):
        whole = sample and not (partial and self.spec.several_sources)
        clear, self.button = button and not self.button, button
        spec, state, taken, halted = self.spec, dict(self.state), [], set()
        causes = {f.name: self.holds(f.cause, self.closed, self.state) is True for f in spec.faults}
        opening = [f for f in spec.faults if not f.target and (causes[f.name] or self.faults[f.name])]
        for region in spec.regions:
            forced = [f.target for f in spec.faults if f.target and f.region == region.name and self.faults[f.name]]
            forced += [region.stale.target] if region in self.stale else []
            if trip or self.tripped or any(f.region in (None, region.name) for f in opening):
                halted.add(region)
                state[region] = [*forced, region.initial][0]
            elif tick and forced:
                state[region] = forced[0]
            elif tick and region in self.started and self.sample and (transition := self.chosen(region)):
                state[region] = transition.target
                taken.append(transition)
        closed, started = set(self.closed), {r for r in spec.regions if r not in halted and (r in self.started or tick)}
        for group in spec.groups:
            closed -= {name for region in halted.intersection(group) for name in region.switches}
            names = [switch.name for switch in spec.switches if any(switch.name in region.switches for region in group)]
            stopped = (
                trip
                or self.tripped
                or any(f.region is None for f in opening)
                or (len(group) == 1 and group[0] in halted)
            )
            if stopped or not (self.closed - closed).isdisjoint(names):
                continue
            if tick and group in self.started and names and self.now + 1 - self.moved_at[group] >= spec.dead_time:
                aim = self.wanted({region: self.state[region] for region in group if region in self.started})
                word, target = ("".join("01"[name in some] for name in names) for some in (self.closed, aim))
                after = (word != target and self.planners[group].step(word, target)) or word
                still = {name for region in group if state[region] != self.state[region] for name in region.switches}
                moving = {name for name, old, new in zip(names, word, after, strict=True) if old != new} - still
                closed ^= moving - {name for region in halted for name in region.switches}
                self.moved_at[group] = self.now + 1 if moving else self.moved_at[group]
            if group not in self.started:
                self.moved_at[group] = self.now + tick
            started |= {group} if group in self.started or tick else set()

        for port in spec.outputs:
            steady = [r for r in spec.regions if r in self.started and r not in halted and self.at_word(r)]
            formulas = [f for r in steady for f in spec.state(self.state[r]).sets if self.sample or not f.terms]
            formulas = [f for f in formulas if self.whole or not self.awaited(p.name for p, _ in f.terms)]
            code = sum((sum(k * self.sample[p.name] for p, k in f.terms) + f.offset) // f.divisor for f in formulas)
            self.set_points[port.name] = min(max(code, port.min_code), port.max_code)
        past = {id(delay): self.remembered(delay, tick) for delay in self.delays}
        starting = [key for key, (_, anew) in past.items() if anew or not self.awake]
        starting += [
            r for r in spec.regions if r not in self.started or not self.at_word(r) or state[r] != self.state[r]
        ]
        counting = [t.port for t in spec.timers if tick and self.holds(t.counts, self.closed, self.state)]
        updates = {}
        for name, c in self.conditions.items():
            known = self.measured(c.on) and (c.off is None or self.measured(c.off))
            if c.debounce and known and self.value[name] != self.undebounced(c, self.closed, self.state):
                self.differs_for[name] += tick
                if tick and self.differs_for[name] > self.ticks(c.debounce, self.set_when_started.get(name)):
                    updates[name], self.differs_for[name] = not self.value[name], 0
                    starting.append(name)
            else:
                self.differs_for[name] = 0
                starting.append(name)
        self.value |= updates
        self.past = {key: memory for key, (memory, _) in past.items()}
        self.set_when_started |= dict.fromkeys(starting, codes)
        self.shown_counts, self.were_set = dict(self.counts), self.set_when_started.get("timers")
        self.set_when_started["timers"], self.awake = codes, True
        self.counts |= {port.name: min(self.counts[port.name] + 1, port.max_code) for port in counting}
        self.were_reset = self.act(taken)
        self.never_reset -= self.were_reset
        self.stale = {r for r in spec.regions if r.stale and not whole and self.now - self.sampled_at >= r.stale.after}
        self.now += tick
        self.held_since |= {region: self.now for region in spec.regions if region in starting}
        self.state, self.closed, self.started = state, closed, started
        self.tripped = trip or (self.tripped and not clear)
        self.faults = {name: causes[name] or (on and not clear) for name, on in self.faults.items()}
        self.cleared = clear or (self.cleared and not tick)
        if sample:
            self.take(codes, whole)
            self.totals = {
                p.measures: int(codes[p.name] * p.step / spec.tick_s) for p in spec.inputs if p.kind == "kept"
            }
        if whole:
            self.sampled_at = self.now


def stimuli(spec, dice, count):
    rates = {
        "rst": 0.003,
        "tick": dice.choice([1, 1, 0.4]),
        "sample": dice.choice([1, 0.3]),
        "trip": 0.01,
        "clear": 0.1,
        PARTIAL: dice.choice([0.3, 0.97]),
    }
    codes = {}
    for _ in range(count):
        codes = {
            p.name: codes[p.name] if codes and dice.random() < 0.9 else dice.randint(*ends)
            for p in spec.inputs
            for ends in [(p.min_code, p.max_code) if p.kind == "setting" else p.port_codes]
        }
        yield codes, frozenset(name for name, rate in rates.items() if dice.random() < rate)


@pytest.mark.parametrize("seed", range(80))
def test_the_stepper_does_what_the_language_says(random_spec, random_site, seed):
    for spec in (random_spec(seed), random_site(seed)):
        stepper, interpreter = Stepper(lower(spec)), Interpreter(spec)
        values = stepper.initial
        for cycle, (codes, high) in enumerate(stimuli(spec, random.Random(seed), 400)):
            values = stepper.step(values, stepper.truths(codes), high)
            interpreter.cycle(codes, high)
            outputs, where = stepper.outputs(values), (spec.name, cycle)
            assert stepper.state_names(outputs) == list(interpreter.state.values()), where
            assert outputs.word == "".join("01"[switch.name in interpreter.closed] for switch in spec.switches), where
            assert outputs.set_points == tuple(interpreter.set_points.values()), where


@pytest.mark.parametrize("seed", range(60))
def test_jumping_over_waits_changes_nothing(random_spec, random_site, seed):
    spec = random_site(seed, scale=7) if seed % 2 else random_spec(seed, timed=True, scale=7)
    dice = random.Random(seed)
    stepper = Stepper(lower(spec))
    values = stepper.initial
    for codes, high in stimuli(spec, dice, 40):
        truths, cycles, changes = stepper.truths(codes), dice.randint(1, 60), []
        run = stepper.run(values, truths, cycles, high)
        for edge in range(1, cycles + 1):
            before, values = values, stepper.step(values, truths, high)
            changes += [(edge, stepper.outputs(values))] * (stepper.outputs(values) != stepper.outputs(before))
            assert run.rests_after is None or (before == values) == (edge > run.rests_after)
        assert (run.values, list(run.changes)) == (values, changes)


def test_a_wait_of_hours_is_one_jump():
    stepper = Stepper(lower(shipped("pv_wind_battery", {"dwell": "2 h"})))
    truths = stepper.truths({"p_pv": 900, "p_wind": 0, "p_load": 100, "soc": 500})
    events = list(stepper.events(stepper.initial, truths, 10**9))
    assert len(events) < 30
    assert events[-1][0] > 2 * 7_200_000

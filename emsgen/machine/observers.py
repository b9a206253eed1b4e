"""Every property of a machine as an observer: the checks that each spec gets, then those that it states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain

from ..spec import Condition, Constraint, Input, Property, Region, Span, State, Transition
from ..spec.condition import FALSE, TRUE
from ..spec.model import Fault
from . import ir
from .ir import Node
from .machine import Machine
from .sequencer import Sequencer, opens_alone
from .stated import observe, reworded, watch
from .view import View
from .watcher import Clue, Observer, Watcher

__all__ = ["Clue", "Observer", "observe", "observers", "reworded"]

_FOLLOW_THE_FAULT = "let it leave by an urgent transition on the fault, or declare the fault on the controller"


def observers(machine: Machine, instant_contacts: bool = False, outside: bool = False) -> list[Observer]:
    spec = machine.spec
    found = [_constraint(machine, constraint) for constraint in spec.constraints]
    found += [_asks(machine, sequencer) for sequencer in machine.sequencers if sequencer.shared]
    for region in spec.regions:
        found += _guards(machine, region)
        found += [_words(machine, region)] if region.switches else []
    found += filter(None, (_one_writer(machine, counter) for counter in spec.counters))
    if spec.timed:
        found += [_dead_time(machine, group) for group in spec.groups if machine.pins_of(group)]
        found.append(_trip(Watcher(machine)))
    for region in spec.regions if spec.timed else ():
        rushed_to = {t.target for t in spec.transitions if t.region == region.name and t.urgent and not t.after}
        found += [_rest(machine, region, len(rushed_to))] if len(rushed_to) > 1 else []
        found += [_dwell(machine, region)] if any(_least_dwell(machine, s) for s in spec.states_of(region)) else []
        found += [_stale(machine, region)] if region.stale else []
    found += [_fault(machine, fault) for fault in spec.faults]
    return found + [observe(machine, stated, instant_contacts, outside=outside) for stated in spec.properties]


def _titled(group: tuple[Region, ...], text: str) -> str:
    names = ", ".join(region.name for region in group if region.name)
    return f"{names}: {text}" if names else text


def _constraint(machine: Machine, c: Constraint) -> Observer:
    spec = machine.spec
    about = spec.regions_in(c.rule)
    # A fault of one machine can come at any time in another's step, so then each contact is followed.
    sudden = c.always and not c.except_off and len(about) > 1 and any(opens_alone(spec, region) for region in about)
    w = Watcher(machine, {part.value for part in spec.parts(c.rule) if part.op == "switch"} if sudden else None, about)
    holds, off, at_word = (
        w.with_contacts({pin.name: pin for pin in machine.pins})(c.rule),
        w.off(*about),
        w.at_word(*about),
    )
    if not c.always:
        meaning = f"in every settled word: {c.rule}"
        left = _left_alone(w, c, holds)
        text = f"a fault has opened one machine, and another goes on breaking the rule: {_FOLLOW_THE_FAULT}"
        bad, why = (~holds & (at_word if spec.timed else ir.TRUE)) | left, (Clue(text, left),) * (left is not ir.FALSE)
        return w.observer(c.name, "settled", meaning, c.source, bad, clues=why)

    contacts: dict[str, Node] = {}
    definitions = {condition.name: condition.on for condition in w.spec.conditions}

    def contact(leaf: Condition) -> Node:
        """Where a contact may be: as before this edge or after it, or not yet moved when everything is opened."""
        if leaf.op == "condition":
            return on_contacts(definitions[leaf.value])
        if leaf.value not in contacts:
            pin = ir.reg(leaf.value)
            behind: Node = w.contacts.get(pin, pin)
            if w.spec.timed and not c.except_off:
                was = w.b.flag(f"{leaf.value}_was", lambda old: pin)
                behind = ir.mux(w.off(spec.owner(leaf.value)) & w.b.choice(f"{leaf.value}_slow"), was, behind)
            contacts[leaf.value] = ir.mux(w.b.choice(f"{leaf.value}_moved"), w.after(pin), behind)
        return contacts[leaf.value]

    on_contacts = View(contact)
    bad = ~on_contacts(c.rule)
    meaning = f"in every cycle and every order of moving contacts: {c.rule}"
    if c.except_off:
        starting = w.b.flag("starting", lambda old: off | (old & ~holds), init=True)
        bad &= ~off & ~(starting & ~holds & ~at_word)
        meaning += ", except from a reset, trip or opening fault until it first holds again"
    clues = [Clue(f"{name} {word}", at) for name, n in contacts.items() for word, at in (("closed", n), ("open", ~n))]
    return w.observer(c.name, "always", meaning, c.source, bad, clues=tuple(clues))


def _left_alone(w: Watcher, c: Constraint, holds: Node) -> Node:
    """A machine that its own fault holds open is in no changeover. The others rest in a word that breaks the rule,
    for longer than it takes to leave, although another word of theirs would meet it."""
    if len(w.about) < 2 or not any(opens_alone(w.spec, region) for region in w.about):
        return ir.FALSE
    at_rest = ir.all_of(w.off(region) | w.at_word(region) for region in w.about)
    named = sorted({part.value for part in w.spec.parts(c.rule) if part.op == "switch"})
    other = {name: ~w.off(w.spec.owner(name)) & w.b.choice(f"{name}_instead") for name in named}
    broken = ~holds & at_rest & w.off(*w.about) & ~w.stopped & ~w.clear
    return w.lasted(broken, Span(len(w.about) + 2)) & w.with_contacts(other)(c.rule)


def _asks(machine: Machine, sequencer: Sequencer) -> Observer:
    """The pins never break a rule. But while machines ask for a word that would, none of their switches moves."""
    spec, group = sequencer.spec, sequencer.spec.regions
    w, names = Watcher(machine, about=group), [switch.name for switch in spec.switches]

    def asked(rule: Constraint, word: Mapping[str, Node]) -> Node:
        return w.with_contacts(word)(rule.rule)

    def spelt(word: str, nodes: Mapping[str, Node]) -> Node:
        return ir.all_of(nodes[name] if digit == "1" else ~nodes[name] for name, digit in zip(names, word, strict=True))

    rules = [rule for rule in spec.constraints if rule.always]
    clues = [
        Clue(f"together they ask for a word that breaks '{r.name}'", ~asked(r, machine.aims), r.source) for r in rules
    ]
    broken = ir.any_of(clue.holds for clue, rule in zip(clues, rules, strict=True) if not rule.except_off)
    pins = {name: ir.reg(name) for name in names}
    unsafe = {
        word: ir.any_of(
            ~asked(r, {n: ir.const(d == "1") for n, d in zip(names, word, strict=True)})
            for r in rules
            if not r.except_off
        )
        for word in {conflict.target for conflict in sequencer.conflicts}
    }
    others = (c for c in sequencer.conflicts if unsafe[c.target] is not ir.TRUE)
    stuck = ir.any_of(spelt(c.origin, pins) & spelt(c.target, machine.aims) for c in others)
    clues.append(Clue("no safe order of switching leads to the word that they ask for", stuck & ~broken))
    left = []
    if any(opens_alone(spec, region) for region in group):
        # `except_off` allows for the moment of an opening, and not for a heater that goes on without its fan.
        going = {name: machine.aims[name] & ~w.off(spec.owner(name)) for name in names}
        for r in rules:
            if r.except_off and asked(r, dict.fromkeys(names, ir.FALSE)) is ir.TRUE:
                left.append(w.lasted(~asked(r, going) & w.off(*group) & ~w.clear, Span(len(group) + 2)))
                text = f"a fault has opened one machine, and another goes on breaking '{r.name}': {_FOLLOW_THE_FAULT}"
                clues.append(Clue(text, left[-1], r.source))
    meaning = "each word that they ask for together meets the `always` rules, and can be reached in safe steps"
    name = _titled(group, "the machines ask only for safe words")
    return w.observer(name, "asks", meaning, rules[0].source, ir.any_of([broken, stuck, *left]), clues=tuple(clues))


def _guards(machine: Machine, region: Region) -> Iterator[Observer]:
    """Guards are the spec's own words, so these two checks read them where the machine does."""
    guards = zip(machine.spec.transitions, machine.guards, strict=True)
    live = {t: _origins(machine, t) & guard for t, guard in guards if t.region == region.name}
    ways = {t: t.target + "".join(f", with {action}" for action in t.do) + "," * bool(t.do) for t in live}
    clues = tuple(Clue(f"the guard to {ways[t]} holds: {t.guard}", node, t.source) for t, node in live.items())
    if not region.ordered and live:
        ranks: dict[object, dict[object, list[Node]]] = {}
        for t, node in live.items():
            ranks.setdefault((t.urgent, t.after), {}).setdefault((t.target, frozenset(t.do)), []).append(node)
        clash = ir.any_of(ir.at_least(2, map(ir.any_of, targets.values())) for targets in ranks.values())
        meaning = "no two transitions of the same urgency and wait lead to different states at once"
        meaning += ", or do different things" * any(t.do for t in live)
        w, name = Watcher(machine, about=[region]), region.titled("guards do not overlap")
        yield w.observer(name, "overlap", meaning, region.source, clash & machine.sampled, clues=clues)
    ordinary = [t for t in live if not t.urgent]
    if ordinary and all(t.row for t in ordinary):
        none = ~ir.any_of(live[t] for t in ordinary) & machine.sampled
        w, name = Watcher(machine, about=[region]), region.titled("guards are complete")
        yield w.observer(name, "complete", "for any inputs, some state's `when` holds", ordinary[0].source, none)


def _origins(machine: Machine, transition: Transition) -> Node:
    return ir.TRUE if transition.origins is None else ir.any_of(map(machine.in_state, transition.origins))


def _one_writer(machine: Machine, counter: Input) -> Observer | None:
    writes: dict[str, list[Clue]] = {}
    for t, taken in zip(machine.spec.transitions, machine.taken, strict=True):
        for action in (action for action in t.do if action.port.name == counter.name):
            writes.setdefault(t.region, []).append(Clue(f"the transition to {t.target} does {action}", taken, t.source))
    if len(writes) < 2:
        return None
    w = Watcher(machine, about=map(machine.spec.region, writes))
    both = ir.at_least(2, (ir.any_of(clue.holds for clue in clues) for clues in writes.values())) & ~w.rst
    meaning = f"no two machines change {counter.name} on the same tick, when one change would be lost"
    name, clues = f"one machine at a time writes {counter.name}", tuple(chain(*writes.values()))
    return w.observer(name, "writers", meaning, counter.source, both, clues=clues)


def longest_changeover(machine: Machine, region: Region) -> Span:
    """A deadline for the observers to check: a dead time before each step, and the tick that starts it."""
    sequencer = machine.sequencer_of(region)
    steps = max((len(sequencer.route(*pair)) - 1 for pair in sequencer.steps), default=1)
    return Span(steps * machine.spec.dead_time + 3)


def _upset(w: Watcher, region: Region) -> Node:
    """Another machine of its group asks for something new, which may redirect a changeover."""
    others = [other for other in w.spec.group_of(region) if other is not region]
    aims = [w.machine.aims[name] for other in others if opens_alone(w.spec, other) for name in other.switches]
    return w.changes_state(*others) | ir.any_of([*map(w.changes, aims), *(w.off(r) & w.moves(r) for r in others)])


def _words(machine: Machine, region: Region) -> Observer:
    w, spec = Watcher(machine, about=machine.spec.group_of(region)), machine.spec
    name, away = region.titled("switches reach the state's word"), ~w.at_word(region)
    if not spec.timed:
        return w.observer(name, "words", "the switches always show the state's word", region.source, away)
    span = longest_changeover(machine, region)
    under_way = away & ~w.off(region) & ~w.changes_state(region) & ~_upset(w, region)
    meaning = f"a changeover ends within {spec.time_text(span)} of the last change of state"
    return w.observer(name, "words", meaning, region.source, w.lasted(under_way, span), window=~under_way)


def _dead_time(machine: Machine, group: tuple[Region, ...]) -> Observer:
    name, span = _titled(group, "dead time is kept"), Span(machine.spec.dead_time)
    spacing = Property("moves_apart", name, machine.spec.source, TRUE, TRUE, FALSE, span, pins=True)
    return replace(watch(Watcher(machine, about=group), spacing), stated=None)


def _rest(machine: Machine, region: Region, targets: int) -> Observer:
    """No switch moves while the state changes, so urgent transitions that chase each other would freeze them all.

    Without new samples the inputs stand still, so only the spec itself can keep that going.
    """
    w, spec = Watcher(machine, about=[region]), machine.spec
    urgent = [t for t in spec.transitions if t.urgent and t.region == region.name]
    causes = {id(part) for t in urgent for part in spec.parts(t.guard) if part.op in ("rises", "falls")}
    span = Span(targets + len(machine.debouncers) + len(causes) + len(spec.faults) + 4)
    racing = ~w.sample & ~w.off(region) & ~w.at_word(region) & (w.changes_state(region) | ~w.tick)
    meaning = f"on one sample, the state never changes on {span.length} ticks running while the switches wait"
    name = region.titled("urgent transitions come to rest")
    return w.observer(name, "rest", meaning, urgent[0].source, w.lasted(racing, span), window=~racing)


def _trip(w: Watcher) -> Observer:
    bad = ir.any_of(w.stopped & w.after(pin) for pin in w.machine.pins) | (w.tripped ^ ir.reg("tripped"))
    meaning = "one cycle after rst or trip every switch is open; a trip holds until clear rises while trip is low"
    # It needs no assumption, and one that ties `trip` low would make it vacuous.
    return w.observer("trip and reset open everything", "trip", meaning, w.spec.source, bad, w.tripped, assuming=False)


def _least_dwell(machine: Machine, state: State) -> int:
    return machine.spec.limits_of(state.dwell)[0]


def _dwell(machine: Machine, region: Region) -> Observer:
    w, spec = Watcher(machine, about=[region]), machine.spec
    guards = zip(spec.transitions, machine.guards, strict=True)
    rushed = [_origins(machine, t) & guard for t, guard in guards if t.urgent and t.region == region.name]
    stale = w.silent_for(region.stale.after) if region.stale else ir.FALSE
    forced = ir.any_of([*rushed, w.off(region), stale, *_latched(spec.faults, region)])
    change = w.changes_state(region)
    begins, dwells = change | w.moves(region), {s.name: _least_dwell(machine, s) for s in spec.states_of(region)}
    held = {dwell: w.apart(begins, Span(dwell)) & w.at_word(region) for dwell in set(dwells.values()) if dwell}
    early = ir.any_of(machine.in_state(name) & ~held[dwell] for name, dwell in dwells.items() if dwell)
    meaning = "a state's word is held for its dwell, unless an urgent transition, fault, trip or stale input ends it"
    name = region.titled("dwell is kept")
    return w.observer(name, "dwell", meaning, region.source, change & ~forced & early, window=begins)


def _latched(faults: Iterable[Fault], region: Region) -> list[Node]:
    return [ir.reg(fault.name) for fault in faults if fault.acts_on(region.name)]


def _forced(w: Watcher, region: Region, cause: Node, target: str) -> tuple[Node, str]:
    """True if `cause` has lasted a changeover and the machine is not settled in `target`."""
    span = Span(longest_changeover(w.machine, region).length + 1)
    late = w.lasted(cause & ~w.off(region) & ~_upset(w, region), span) & ~w.settled_in(w.spec.state(target))
    return late, f"{target}'s word follows within {w.spec.time_text(span)}"


def _stale(machine: Machine, region: Region) -> Observer:
    w, rule = Watcher(machine, about=machine.spec.group_of(region)), region.stale
    assert rule
    cause = w.silent_for(rule.after) & ~ir.any_of(_latched(w.spec.faults, region))
    late, follows = _forced(w, region, cause, rule.target)
    meaning = f"after {w.spec.time_text(rule.after)} without a sample, {follows} and stays until samples return"
    bad = late | (w.stale ^ ir.reg("stale"))
    name = region.titled("stale inputs lead to the safe state")
    return w.observer(name, "stale", meaning, rule.source, bad, cause, ~cause, assuming=False)


def _fault(machine: Machine, fault: Fault) -> Observer:
    spec, flag = machine.spec, ir.reg(fault.name)
    regions = tuple(region for region in spec.regions if fault.acts_on(region.name))
    w = Watcher(machine, about=spec.group_of(regions[0]) if fault.target else regions)
    cause = w.surely(w.view(fault.cause))
    bad = ~w.rst & (w.after(flag) ^ (cause | (flag & ~w.clear)))
    if fault.target:
        earlier = _latched(spec.faults[: spec.faults.index(fault)], regions[0])
        late, follows = _forced(w, regions[0], flag & ~ir.any_of(earlier), fault.target)
    else:
        whose = f" of {fault.region}" if fault.region else ""
        late, follows = flag & ir.any_of(machine.pins_of(regions)), f"every switch{whose} is open while it is latched"
    meaning = f"{fault.cause} latches {fault.name} until clear rises without it; {follows}"
    return w.observer(f"the fault {fault.name} latches", "fault", meaning, fault.source, bad | late, flag)

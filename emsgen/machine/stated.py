"""Observers for the properties that a user states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement, groupby
from typing import Any

from ..spec import Condition, Property, Region, Span, Spec
from ..spec.condition import DELAYS, FALSE, TRUE
from ..spec.model import Feedback
from . import ir
from .ir import Node
from .machine import Machine
from .watcher import Clue, Observer, Watcher

SAME_STEP = "in the same step"
_SHOWN = ("switch", "pin", "state", "output")

# meaning, bad, trigger, window
_Parts = tuple[str, Node, Node, Node]


def observe(
    machine: Machine,
    stated: Property,
    instant_contacts: bool = False,
    healthy: tuple[Feedback, ...] = (),
    outside: bool = False,
) -> Observer:
    """With `instant_contacts`, for a run in which each contact follows its pin at once, as in the simulated plant.

    It assumes that the feedback in `healthy` does not fail. For `outside`, see `Watcher`.
    """
    spec = machine.spec
    late = _late(spec, stated) if spec.timed and not instant_contacts else None
    return watch(Watcher(machine, late, regions_of(spec, stated), outside), stated, healthy)


def regions_of(spec: Spec, p: Property) -> tuple[Region, ...]:
    """The machines that a property holds to account. A proof starts with these alone."""
    parts = (part for side in (p.claim, p.when, p.unless) for part in spec.parts(side))
    of_all = p.kind in ("no_chatter", "moves_apart") or (p.kind == "settles" and p.claim is TRUE)
    if of_all or any(part.op == "signal" and part.value == "changing_over" for part in parts):
        return spec.regions
    for side in (p.claim, p.when):
        if found := spec.regions_in(*(part for part in spec.parts(side) if part.op in _SHOWN)):
            return found
    return spec.regions_in(p.claim, p.when)


def _late(spec: Spec, p: Property) -> set[str]:
    """The contacts to keep track of. Properties that count moves add the lag to their time instead.

    A goal must be reached by design, and not in passing while a contact is late. When a switch is told to move, the
    contacts of its own group have arrived, so only the others' matter, and those whose past is asked about.
    """
    if p.kind in ("reachable", "closes_at_most", "moves_apart"):
        return set()
    if p.kind in ("closes_only_if", "opens_only_if"):
        group = spec.group_of(spec.owner(p.claim.value))
        remembered = _switches_in(spec, *(part for part in spec.parts(p.when, False) if part.op in DELAYS))
        sudden = p.kind == "opens_only_if" and any(not fault.target for fault in spec.faults)
        return remembered | {name for name in _switches_in(spec, p.when) if sudden or spec.owner(name) not in group}
    if p.kind == "settles" and p.claim is TRUE:
        return {switch.name for switch in spec.switches}
    return _switches_in(spec, p.claim, p.when, p.unless)


def _switches_in(spec: Spec, *conditions: Condition) -> set[str]:
    parts = [part for condition in conditions for part in spec.parts(condition, through_memories=False)]
    if any(part.op == "signal" and part.value == "changing_over" for part in parts):
        return {switch.name for switch in spec.switches}
    return {part.value for part in parts if part.op == "switch"}


def watch(w: Watcher, stated: Property, healthy: tuple[Feedback, ...] = ()) -> Observer:
    meaning, bad, trigger, window = _KINDS[stated.kind](w, stated)
    if stated.kind in ("invariant", "never") and not stated.span.length:
        bad |= w.in_a_reset(bad)
    if stated.unless is not FALSE:
        meaning += f", unless {stated.unless}"
    watched = bad, trigger, window, _clues(w, stated)
    return w.observer(stated.name, stated.kind, meaning, stated.source, *watched, stated, healthy=healthy)


def _clues(w: Watcher, p: Property) -> tuple[Clue, ...]:
    """The value of each named part of the property."""
    parts: dict[str, Condition] = {}
    todo = [p.claim, p.when]
    for part in todo:
        if part.args and not part.label and part.op not in DELAYS:
            todo += part.args
        elif part.op not in ("const", "state"):
            parts.setdefault(str(part), part)
        if len(todo) > 100:
            break
    clues: list[Clue] = []
    for text, part in parts.items():
        yes, no = ("closed", "open") if part.op == "switch" else ("true", "false")
        clues += Clue(f"{text} is {yes}", w.view(part)), Clue(f"{text} is {no}", ~w.view(part))
    if p.kind in ("closes_only_if", "opens_only_if"):
        others = [pin for pin in _pins_in(w, p.when) if pin.name != p.claim.value]
        clues += [Clue(f"{pin.name} moves {SAME_STEP}", w.changes(pin)) for pin in others]
    if p.kind == "opens_only_if":
        named = {part.value for part in w.spec.parts(p.when) if part.op == "fault"}
        flags = [ir.reg(fault.name) for fault in w.spec.faults if not fault.target and fault.name in named]
        clues += [Clue(f"{flag.name} latches {SAME_STEP}", ~flag & w.after(flag)) for flag in flags]
    return tuple(clues)


def _read(w: Watcher, p: Property) -> tuple[Node, Node, Node, Node]:
    """The claim, the trigger, the exception, and whether the property applies in this cycle.

    Before the first sample, a property fails only if it fails whatever the measurements are.
    """
    claim, when, unless = w.view(p.claim), w.view(p.when), w.view(p.unless)
    claim = w.surely(claim) if p.kind in ("never", "reachable", "lasts") else ~w.surely(~claim)
    when, unless, applies = w.surely(when), ~w.surely(~unless), ir.TRUE
    if p.span.length or p.kind == "no_chatter":
        # A property about trips is not excused by them.
        about = [part.value for side in (p.claim, p.when) for part in side.walk() if part.op == "signal"]
        applies &= ~(w.rst if p.kind == "latches" or {"trip", "tripped"} & set(about) else w.stopped)
    return claim, when, unless, applies


def _invariant(w: Watcher, p: Property) -> _Parts:
    claim, when, _, applies = _read(w, p)
    due = w.lasted(when & applies, p.span)
    if p.span.length:
        meaning = f"once {p.when} has lasted {w.spec.time_text(p.span)}: {p.claim}"
    else:
        meaning = f"always: {p.claim}" if p.when is TRUE else f"whenever {p.when}: {p.claim}"
    return meaning, due & ~claim, due, ~(when & applies) if p.span.length else ir.FALSE


def _never(w: Watcher, p: Property) -> _Parts:
    claim, _, _, applies = _read(w, p)
    if not p.span.length:
        return f"never: {p.claim}", claim, ir.TRUE, ir.FALSE
    meaning = f"never for more than {w.spec.time_text(p.span)} at a stretch: {p.claim}"
    return meaning, w.lasted(claim & applies, p.span), applies, ~(claim & applies)


def _responds(w: Watcher, p: Property) -> _Parts:
    claim, when, unless, applies = _read(w, p)
    open_ = applies & ~claim & ~unless
    waiting = (when | w.b.flag("waiting", lambda old: (when | old) & open_)) & open_
    meaning = f"within {w.spec.time_text(p.span)} of {p.when}: {p.claim}"
    return meaning, w.lasted(waiting, p.span), when & applies & ~unless, ~waiting


def for_some_settings(spec: Spec) -> str:
    """A run that shows what can happen picks the settings, where every other proof covers them all."""
    return ", for some values of the settings" if spec.settings else ""


def _reachable(w: Watcher, p: Property) -> _Parts:
    claim, _, _, applies = _read(w, p)
    parts = [part for part in w.spec.parts(p.claim, through_memories=False) if not part.args]
    about_trips = any(part.op == "signal" and part.value in ("trip", "tripped") for part in parts)
    if w.spec.timed and not about_trips and any(part.op in ("switch", "pin") for part in parts):
        # Any controller is all open at power-up and after a trip, so that proves nothing of this one.
        at_word = w.at_word(*w.about)
        applies &= ~w.stopped & (w.b.flag("started", lambda old: ~w.stopped & (old | at_word)) | at_word)
    owners = w.spec.regions_in(*(part for part in parts if part.op == "output"))
    if owners and not about_trips and not any((part.op, part.value) == ("signal", "changing_over") for part in parts):
        # Nor does a set point's zero at power-up, on a trip or in a changeover. It shows a cycle after its state.
        off = w.off(*owners)
        running = w.b.flag("running", lambda old: ~off & (old | w.tick))
        given = ~w.stopped & w.sampled & (off | (running & w.at_word(*owners)))
        applies &= w.b.flag("given", lambda old: given)
    return f"can happen{for_some_settings(w.spec)}: {p.claim}", ir.FALSE, claim & applies, ir.FALSE


def _now_or_next(w: Watcher, unless: Node) -> Node:
    """An exception also covers the edge that brings it about, as when a fault sets its flag and opens a switch."""
    return unless if ir.every(ir.Control, unless) else unless | w.after(unless)


def _lasts(w: Watcher, p: Property) -> _Parts:
    claim, _, unless, applies = _read(w, p)
    starts, ends = ~claim & w.after(claim), claim & ~w.after(claim)
    held = w.surely(w.view(p.unless))  # an exception that was merely unknown must not outlive the first sample
    now = _now_or_next(w, unless if w.spec.timed else held)  # an ideal machine's first edge reads the inputs
    # The controller answers for its commands. So what happens while a contact is on its way excuses that move too.
    moving, earlier = w.on_the_way(_switches_in(w.spec, p.claim)), ir.FALSE
    if moving is not ir.FALSE:
        still_moving = w.after(moving)
        earlier = moving & (held | w.b.flag("excused_early", lambda old: still_moving & (old | (moving & held))))
        applies &= ~w.b.flag("was_stopped", lambda old: still_moving & (old | ~applies))
    excused = now | w.b.flag("excused", lambda old: ir.mux(starts, earlier, old | held))
    meaning = f"once true, stays true for {w.spec.time_text(p.span)}: {p.claim}"
    return meaning, ends & applies & ~excused & ~w.apart(starts, p.span), claim & applies & ~excused, starts


def _latches(w: Watcher, p: Property) -> _Parts:
    claim, when, _, applies = _read(w, p)
    sets = when & applies
    parts = [part for part in p.when.walk() if not part.args or part.op in DELAYS]
    if all(part.op == "fault" or (part.op == "signal" and part.value == "tripped") for part in parts):
        sets &= ~w.clear | w.after(when)  # a latch of the machine's is still high in the cycle that clears it
    latched = w.b.flag("latched", lambda old: sets | (old & ~w.clear))
    released = ~(sets | (latched & ~w.clear))
    due = ((when & applies) | latched) & w.since(released, p.span)
    meaning = f"from {w.spec.time_text(p.span)} after {p.when} until it is cleared: {p.claim}"
    return meaning, due & ~claim, due, released


def _disturbed(w: Watcher, applies: Node) -> Node:
    return ~applies | ~w.sampled | w.stale | w.clear


def _settles(w: Watcher, p: Property) -> _Parts:
    claim, when, _, _ = _read(w, p)
    compared = sorted({*w.machine.system.atoms, *w.compared})
    differs = ir.any_of(map(w.changes_by_itself, compared))
    restart = _disturbed(w, ~w.stopped) | (w.sample & differs)
    due = w.lasted(~restart, p.span) & when
    which = "" if p.when is TRUE else f" with {p.when}"
    meaning = f"once fresh samples{which} have been steady for {w.spec.time_text(p.span)}"
    if p.claim is TRUE:
        changes = ir.any_of(map(w.changes, (*w.machine.pins, *w.contacts.values(), *w.machine.states)))
        return f"{meaning}, no state or switch changes", due & changes, due, restart
    return f"{meaning}: {p.claim}", due & ~claim, due, restart


def _no_chatter(w: Watcher, p: Property) -> _Parts:
    """A stretch may start in any cycle. It ends when some sum has crossed two thresholds that noise cannot span."""
    _, _, unless, applies = _read(w, p)
    noise, start = dict(p.noise), w.b.choice("start")
    crossed, too_far = {}, []
    for terms, group in groupby(w.machine.system.atoms, key=lambda comparison: comparison.terms):
        levels, swing = list(group), sum(2 * abs(factor) * noise.get(name, 0) for name, factor in terms)
        for level in levels:
            before = w.latched(level)
            flag = ir.reg(w.b.fresh(f"{before.name}_crossed"))
            crossed[level] = flag | (w.sample & w.changes_by_itself(level))
            w.b.define(flag, 0, ~start & crossed[level])
        pairs = combinations_with_replacement(levels, 2)
        too_far += [crossed[low] & crossed[high] for low, high in pairs if high.threshold + 1 - low.threshold > swing]
    unbroken = ~(_disturbed(w, applies) | _now_or_next(w, unless) | ir.any_of(too_far))
    inside = ~start & unbroken & w.b.flag("stretch", lambda old: start | (old & unbroken))
    flips = {memory: w.changes(memory) for memory in w.machine.memories}

    def again(memory: ir.Reg, flip: Node) -> Node:
        return inside & flip & w.b.flag(f"{memory.name}_flipped", lambda old: ~start & (old | flip))

    twice = [again(memory, flip) for memory, flip in flips.items()]
    calm, change = w.lasted(inside & ~ir.any_of(flips.values()), p.span), w.changes_state(*w.spec.regions)
    restart = start | ir.any_of(flips.values())
    too_many = calm & change & w.b.count_since("changes", restart, change & calm, p.count)
    ports = {port.name: port for port in w.spec.inputs}
    sizes = ", ".join(f"±{ports[name].text(codes)} on {name}" for name, codes in p.noise) or "none"
    meaning = f"however long noise of {sizes} goes on, "
    if flips:
        meaning += "no condition with hysteresis changes twice, and "
    if flips or p.span.length:
        since = "the noise begins or such a condition changes" if flips else "the noise begins"
        meaning += f"from {w.spec.time_text(p.span)} after {since}, "
    return f"{meaning}the state changes at most {p.count} times", ir.any_of([*twice, too_many]), calm, ~inside


def _closes_at_most(w: Watcher, p: Property) -> _Parts:
    pin = w.view(p.claim)
    closes, restart = ~pin & w.after(pin), w.b.choice("start") | w.stopped
    period = Span(p.span.length + w.lag * (p.claim.op == "switch"))  # the first contact late, and the last one prompt
    crowded = w.b.count_since("closings", restart, closes, p.count) & ~w.lasted(~restart, period)
    meaning = f"{p.claim} closes at most {p.count} times in any {w.spec.time_text(p.span)} without a reset or trip"
    # Counting ticks gives the time between two closings only if both fall on one.
    return meaning, closes & ~restart & (crowded | ~w.tick), closes, restart


def _moves_only_if(w: Watcher, p: Property) -> _Parts:
    pin, closing = ir.reg(p.claim.value), p.kind == "closes_only_if"
    moves = ~pin & w.after(pin) if closing else pin & ~w.after(pin) & ~w.stopped
    # The contact of a switch that moves in the same step may arrive first or last, and so may its command.
    others = [other for other in _pins_in(w, p.when) if other is not pin]
    told = {part.value for part in w.spec.parts(p.when, through_memories=False) if part.op == "pin"}
    contacts = {other.name: ir.reg(w.b.fresh(f"{other.name}_arrived")) for other in others}
    # An ideal machine answers the inputs of this very cycle.
    allowed = w.surely(w.with_contacts(contacts)(p.when)) if w.spec.timed else w.arriving(p.when, contacts)
    orders: dict[Node, Node] = {}
    for k in others:
        contact, moved = w.contacts.get(k, k), w.b.choice(f"{k.name}_moved")
        orders[contacts[k.name]] = ir.mux(moved, w.after(k), contact)
        orders[k] = ir.mux(moved | w.b.choice(f"{k.name}_told") if k.name in told else moved, w.after(k), k)
        orders.setdefault(contact, orders[contacts[k.name]])  # which is what a delay reads
    if not closing:  # an opening fault sets its flag with the very edge that opens the switch
        flags = [ir.reg(fault.name) for fault in w.spec.faults if not fault.target]
        orders |= {flag: flag | w.after(flag) for flag in flags}
    meaning = f"{p.claim} is told to {'close' if closing else 'open'} only while {p.when}"
    meaning += ", in every order of moving contacts" * bool(others) + ", or by a reset or trip" * (not closing)
    return meaning, moves & ~ir.substitute(allowed, orders), moves, ir.FALSE


def _pins_in(w: Watcher, condition: Condition) -> list[ir.Reg]:
    named = {part.value for part in w.spec.parts(condition, through_memories=False) if part.op in ("switch", "pin")}
    return [pin for pin in w.machine.pins if pin.name in named]


def _moves_apart(w: Watcher, p: Property) -> _Parts:
    closed = {region: ir.any_of(map(w.after, w.machine.pins_of([region]))) for region in w.about}
    moves, planned = w.moves(*w.about), ir.any_of(w.moves(r) & ~(w.off(r) & ~closed[r]) for r in w.about)
    lag = 0 if p.pins else w.lag
    if lag and p.span.in_cycles:
        apart = w.lasted(w.apart(moves, Span(lag)), p.span)
    else:
        apart = w.apart(moves, p.span._replace(length=p.span.length + lag))
    meaning = (
        f"moves of {'pins' if p.pins else 'switches'} are at least {w.spec.time_text(p.span)} apart, or made in one "
        "step; only the opening by a reset, trip or fault may come sooner, and nothing closes that soon after it"
    )
    return meaning, planned & ~apart, ir.TRUE, moves


_KINDS: dict[str, Callable[[Watcher, Property], _Parts]] = {
    "invariant": _invariant,
    "never": _never,
    "responds": _responds,
    "reachable": _reachable,
    "lasts": _lasts,
    "latches": _latches,
    "settles": _settles,
    "no_chatter": _no_chatter,
    "closes_at_most": _closes_at_most,
    "closes_only_if": _moves_only_if,
    "opens_only_if": _moves_only_if,
    "moves_apart": _moves_apart,
}


def reworded(machine: Machine, observer: Observer, **changes: Any) -> Observer:
    """The observer of a stated property with some of its fields changed."""
    assert observer.stated
    return observe(machine, replace(observer.stated, **changes), healthy=observer.healthy)

"""The shortest time for which a proved deadline still holds."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from ..base.deadline import Deadline, GaveUp
from ..machine.observers import Observer, reworded
from .engine import Engine, Hints
from .question import ask
from .results import Checked
from .witness import TimerMatters

_BOUND_TRIES = 16
_MOST_WORK = 2500  # pieces, in all the searches for one bound


def tightened(engine: Engine, observer: Observer, result: Checked, deadline: Deadline, hints: Hints) -> Checked:
    """The bound is nearly always one of the times for which the proof looked back, and one of the longest."""
    stated = observer.stated
    assert stated
    assert hints.proof
    search = hints.proof[1]
    # A shorter deadline that holds needs about as much search as this one. One that fails can need far more.
    hints = replace(hints, final=True, most_pieces=2 * len(search.pieces) + 200)
    fails, holds, certified = 0, stated.span.length, stated.span.length
    own = [n for n, timer in enumerate(search.timers, 1) if timer.name not in engine.machine.system.thresholds]
    counts = {-piece.zone[place] for place in own for piece in search.pieces}
    looked_back = sorted({holds - count for count in counts if count}, reverse=True)
    longest = [ticks for place, ticks in enumerate(looked_back, 1) if place.bit_count() == 1]
    shown, began = set[int](), engine.work

    def is_met(ticks: int) -> bool:
        tighter = reworded(engine.machine, observer, span=stated.span._replace(length=ticks))
        try:
            if engine.decide(ask(tighter.system, tighter.bad, tighter.assumed), deadline, hints, certify=False) is None:
                return True
            shown.add(ticks)
        except TimerMatters:
            pass  # it may be met all the same, but to find out would cost more than the proof did
        return False

    with contextlib.suppress(GaveUp):
        for _ in range(_BOUND_TRIES):
            likely = [ticks for ticks in looked_back if fails < ticks < holds]
            guesses = [*longest, *likely[len(likely) // 2 :], *([holds - 1] if holds in looked_back else [])]
            middle = next((guess for guess in guesses if fails < guess < holds), (fails + holds) // 2)
            if middle == fails or engine.work - began > _MOST_WORK:
                break
            fails, holds = (fails, middle) if is_met(middle) else (middle, holds)
        if holds < certified:
            assert hints.proof
            engine.certify(*hints.proof, deadline)
            certified = holds
        if hints.loose and fails and fails == holds - 1 and fails not in shown:  # a run needs the whole machine
            hints.loose, hints.most_pieces = frozenset(), 2 * hints.most_pieces
            is_met(fails)
    holds = certified
    spec, span = engine.machine.spec, stated.span._replace(length=holds)
    seconds = None if span.in_cycles or spec.tick_s is None else float(holds * spec.tick_s)
    return replace(result, bound=spec.time_text(span), bound_s=seconds, tight=holds - 1 in shown)

"""How long a controller goes on switching when nothing but its own switches changes what it reads."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .coupling import Coupling
from .segments import Log, Segments

Ints = NDArray[np.int64]

HUNTING = "in steady weather its own switches keep changing what it reads"


def unrest(coupling: Coupling, run: Segments, log: Log, moves: Ints) -> tuple[Ints, Ints] | None:
    """The cycles at which the outputs change, and how long before each the last outside cause came.

    A cause is a change of the weather, of the events in force, or of a reading that no move of the equipment brought
    about. None if no reading depends on the switches: then steady weather means steady inputs, as the proof has them.
    """
    own, timeline = coupling.sensors.feedback_mask, run.timeline
    if not own:
        return None
    cycles, truths = np.array(run.reading_cycles, np.int64), log.readings[1::2]
    last_move = run.move_cycles[np.searchsorted(run.move_cycles, cycles, side="right") - 1]
    outside = np.array([bool((old ^ new) & ~own) for old, new in zip([0, *truths], truths, strict=False)])
    differs = np.any([np.diff(values) != 0 for values in timeline.powers], axis=0)
    differs |= np.diff(np.fromiter(map(id, timeline.scenes), np.int64)) != 0
    causes = np.union1d(
        cycles[outside | (cycles - last_move > coupling.sample_lag)], np.append(0, timeline.ends[:-1][differs])
    )
    moves = moves[(moves > 0) & (moves <= run.exact_cycles)]
    return moves, moves - causes[np.searchsorted(causes, moves) - 1]

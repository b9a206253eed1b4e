"""Seeded random stimuli. They follow the stepper, so that inputs move just before and after timers expire."""

from __future__ import annotations

from random import Random
from typing import NamedTuple

from ..machine import Step, Stepper, Trace
from .vectors import Vectors

STEPS = 600


class Profile(NamedTuple):
    """The chance, in each step, that a control is high or the inputs move; and that samples stop for a long time."""

    tick: float = 1.0
    sample: float = 1.0
    trip: float = 0.0
    clear: float = 0.02
    rst: float = 0.0
    move: float = 0.1
    silence: float = 0.0
    sample_partial: float = 0.4
    wide: bool = False  # inputs leave their declared ranges


IDEAL = {
    "wandering inputs": Profile(move=1.0),
    "inputs out of range": Profile(move=1.0, wide=True),
    "resets": Profile(move=0.7, rst=0.1),
}
TIMED = {
    "wandering inputs": Profile(),
    "restless inputs": Profile(move=0.5),
    "inputs out of range": Profile(move=0.3, wide=True),
    "sparse ticks": Profile(tick=0.5),
    "sparse samples": Profile(sample=0.3, move=0.4),
    "stale inputs": Profile(sample=0.7, silence=0.05),
    "trip and clear": Profile(tick=0.8, trip=0.05, clear=0.25),
    "resets": Profile(tick=0.8, trip=0.01, clear=0.1, rst=0.04),
    "all at once": Profile(tick=0.6, sample=0.5, trip=0.02, clear=0.2, rst=0.005, move=0.2, silence=0.02),
}


def random_trace(stepper: Stepper, vectors: Vectors, profile: Profile, random: Random) -> Trace:
    steps, values, codes, silent_steps = [], stepper.initial, vectors.draw(profile.wide), 0
    distinct = list(vectors.distinct.values())
    for _ in range(STEPS):
        if random.random() < profile.move:
            near = () if profile.wide else (vectors.nudged(codes), random.choice(distinct))
            codes = random.choice((vectors.draw(profile.wide), *near))
        silent_steps = random.randint(5, 30) if random.random() < profile.silence else max(0, silent_steps - 1)
        high = frozenset(name for name in stepper.system.controls if random.random() < getattr(profile, name))
        high -= {"sample"} if silent_steps else set()
        truths, cycles = stepper.truths(codes), random.choice((1, 1, 2, 3))
        after, _, wait = stepper.leap(values, truths, high, 1 << 62)
        if after != values and wait > 1:
            cycles = max(1, int(wait) + random.choice((-2, -1, 0, 0, 1, 1, 2, 2, -random.randrange(int(wait)))))
        steps.append(Step(cycles, codes, high))
        values = stepper.run(values, truths, cycles, high).values
    return tuple(steps)

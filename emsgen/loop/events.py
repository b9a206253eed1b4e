"""Things that fail, and flags that change, at given times of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..base.errors import InputError
from ..plant import checks

MAX_EVENTS = 10_000
# What each kind needs, and what else it may have.
_KEYS = {
    "failed_start": ((), ("tries",)),
    "weld": (("switch",), ()),
    "stuck": (("input",), ()),
    "silent": ((), ()),
    "set": (("inputs",), ()),
    "array": (("pattern",), ()),
}


@dataclass(frozen=True)
class Event:
    """From `start_h` after the start of the run, for `hours` or else to its end:

    - "failed_start": the engine's next `tries` cranks fail; by default one or, with `hours`, all;
    - "weld": `switch` stays closed once it is;
    - "stuck": `input` keeps the value that it has then;
    - "silent": no samples come;
    - "set": `inputs` have these values, as for an alarm, a turn of the selector or a sensor that reads wrong;
    - "array": the PV modules are shaded, shorted or open, as `pattern` says.
    """

    kind: Literal["failed_start", "weld", "stuck", "silent", "set", "array"]
    start_h: float
    hours: float | None = None
    tries: int | None = None
    switch: str | None = None
    input: str | None = None
    inputs: dict[str, bool | float] = field(default_factory=dict)
    pattern: str | None = None

    def __post_init__(self) -> None:
        checks.one_of(self, "kind", *_KEYS)
        checks.not_negative(self, "start_h")
        checks.positive(self, "hours")
        needed, allowed = _KEYS[self.kind]
        for key in ("tries", "switch", "input", "inputs", "pattern"):
            given = getattr(self, key) not in (None, {})
            if given != (key in needed) and key not in allowed:
                raise InputError(f'an event of kind "{self.kind}" {"takes no" if given else "needs"} {key}', key=key)
        if self.tries is not None:
            checks.count(self, "tries")

    @property
    def end_h(self) -> float:
        return math.inf if self.hours is None else self.start_h + self.hours

    @property
    def failing_cranks(self) -> float:
        return self.tries or (1 if self.hours is None else math.inf)


class Scene(NamedTuple):
    """The events that are in force over a stretch of the run, in the order of their starts."""

    events: tuple[Event, ...] = ()

    def of_kind(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.kind == kind]


CALM = Scene()

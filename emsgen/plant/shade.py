"""Which of an array's modules get how much sun, and when."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from ..base.errors import InputError
from ..base.week import minute_of
from . import checks

SHORT, OPEN = "short", "open"
MAX_MODULES, MOST_SUN = 1000, 1.5
Pattern = tuple[tuple[float | str, ...], ...]  # for each string, each module's share of the sun, or its fault


def pattern_of(text: str, key: str = "pattern") -> Pattern:
    """As in "1,1,0.6,0.6/1,0.8,0.6,0.4": commas between modules, and `/` between strings."""

    def module(word: str) -> float | str:
        if word in (SHORT, OPEN):
            return word
        if not re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", word):
            example = '"1,1,0.6,0.6/1,0.8,0.6,0.4"'
            raise InputError(f"{word[:20]!r} is no module's sun; write a pattern such as {example}", key=key)
        if not math.isfinite(sun := float(word)) or sun > MOST_SUN:
            raise InputError(f"a module's sun is from 0 to {MOST_SUN}, where 1 is 1000 W/m², not {word[:20]}", key=key)
        return sun

    if len(re.findall("[,/]", text)) >= MAX_MODULES:
        raise InputError(f"a pattern has at most {MAX_MODULES:,} modules", key=key)
    strings = tuple(tuple(module(word.strip().lower()) for word in part.split(",")) for part in text.split("/"))
    if len({len(string) for string in strings}) > 1:
        lengths = " and ".join(dict.fromkeys(str(len(string)) for string in strings))
        raise InputError(f"these strings have {lengths} modules, but strings in parallel must be alike", key=key)
    return strings


@dataclass(frozen=True)
class Shade:
    """Each day from `start` to `end`, in the weather's standard time. `tracker_efficiency` is of the shaded peak."""

    start: str
    end: str
    pattern: str
    tracker_efficiency: float | None = None

    def __post_init__(self) -> None:
        pattern_of(self.pattern)
        checks.efficiency(self, "tracker_efficiency")
        if self.minutes[0] >= self.minutes[1]:
            raise InputError("shade must end after it starts, within one day", key="end")

    @property
    def minutes(self) -> tuple[int, int]:
        found = []
        for key in ("start", "end"):
            try:
                found.append(minute_of(getattr(self, key)))
            except InputError as error:
                raise InputError(error.cause, key=key) from None
        return found[0], found[1] or 1440

"""The time of day and of the week, which a controller reads from two inputs."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import groupby

from .condition import Condition, all_of, any_of
from .measurement import Measurement
from .source import mistake

DAY, MINUTE = "clock_day", "clock_minute"  # 1 for Monday to 7, or 0 while not set; and minutes since midnight
MINUTES_A_DAY = 1440
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Clock:
    def __init__(self, day: Measurement, minute: Measurement) -> None:
        self._day, self._minute = day, minute

    @property
    def valid(self) -> Condition:
        """The clock has been set."""
        return Condition("and", (self._during(range(7), 0, MINUTES_A_DAY),), label="clock valid")

    def between(self, start: str, end: str, *, days: str | Iterable[str] | None = None) -> Condition:
        """From `start` up to, but not including, `end`. A window that spans midnight starts on one of `days`."""
        first, last = _minute_of(start) % MINUTES_A_DAY, _minute_of(end) or MINUTES_A_DAY
        if first == last:
            raise mistake(f'from {start} to {end} is no time at all; for a whole day, write "00:00" and "24:00"')
        text = ", ".join(map(str, days)) if isinstance(days, Iterable) and not isinstance(days, str) else days
        chosen = range(7) if text is None else _days_of(text)
        parts = [self._during(chosen, first, last if first < last else MINUTES_A_DAY)]
        parts += [self._during([(day + 1) % 7 for day in chosen], 0, last)] if last < first else []
        return Condition("or", tuple(parts), label=f"{start} to {end}" + (f" on {text}" if text else ""))

    def _during(self, days: Iterable[int], first: int, last: int) -> Condition:
        runs = [[day + 1 for day in run] for chosen, run in groupby(range(7), set(days).__contains__) if chosen]
        on_those = any_of(all_of([self._day >= run[0], run[-1] == 7 or self._day <= run[-1]]) for run in runs)
        inside = all_of([on_those, not first or self._minute >= first, self._minute < last])
        return _bare(inside)


def _bare(condition: Condition) -> Condition:
    """Without the comparisons' labels, so that only the window as a whole is shown, and checked for use."""
    return Condition(condition.op, tuple(map(_bare, condition.args)), condition.value) if condition.args else condition


def _minute_of(text: object) -> int:
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])|(24):(00)", text.strip()) if isinstance(text, str) else None
    if not found:
        raise mistake(f'{text!r} is not a time of day; write hours and minutes in quotes, from "00:00" to "24:00"')
    hour, minute = filter(None, found.groups())
    return 60 * int(hour) + int(minute)


def _days_of(text: object) -> list[int]:
    def day(word: str) -> int:
        word = word.strip().lower()
        if len(word) < 3 or not (found := [n for n, name in enumerate(_DAYS) if name.startswith(word)]):
            raise mistake(f'{text!r} does not name days of the week; write "Sun", "Mon-Fri" or "Mon, Wed, Fri"')
        return found[0]

    days = []
    for part in str(text).split(","):
        first, *last = map(day, re.split("[-\u2013]", part, maxsplit=1))
        days += [(first + n) % 7 for n in range(((*last, first)[0] - first) % 7 + 1)]
    return days

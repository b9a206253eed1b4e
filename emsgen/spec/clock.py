"""The time of day and of the week, which a controller reads from two inputs."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

from ..base.errors import InputError
from ..base.week import days_of, minute_of
from .condition import Condition, all_of, any_of
from .measurement import Measurement
from .source import mistake

DAY, MINUTE = "clock_day", "clock_minute"  # 1 for Monday to 7, or 0 while not set; and minutes since midnight
MINUTES_A_DAY = 1440


class Clock:
    def __init__(self, day: Measurement, minute: Measurement) -> None:
        self._day, self._minute = day, minute

    @property
    def valid(self) -> Condition:
        """The clock has been set."""
        return Condition("and", (self._during(range(7), 0, MINUTES_A_DAY),), label="clock valid")

    def between(self, start: str, end: str, *, days: str | Iterable[str] | None = None) -> Condition:
        """From `start` up to, but not including, `end`. A window that spans midnight starts on one of `days`."""
        text = ", ".join(map(str, days)) if isinstance(days, Iterable) and not isinstance(days, str) else days
        try:
            first, last = minute_of(start) % MINUTES_A_DAY, minute_of(end) or MINUTES_A_DAY
            chosen = range(7) if text is None else days_of(text)
        except InputError as error:
            raise mistake(error.cause) from None
        if first == last or minute_of(start) == MINUTES_A_DAY == last:
            raise mistake(f'from {start} to {end} is no time at all; for a whole day, write "00:00" and "24:00"')
        if minute_of(start) == MINUTES_A_DAY:  # Monday's 24:00 is Tuesday's 00:00
            chosen = [(day + 1) % 7 for day in chosen]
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

"""The time on the site's clock."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

DAY_S = 86_400
_WEEK_MINUTES = 7 * 1440
_FIRST_MONDAY_S = 4 * DAY_S  # of 1970


class LocalClock(NamedTuple):
    """`start_s` is the weather's time at the start of the run, in seconds since 1970.

    Each of `shifts` says that from so many seconds into the run, the clock is so many ahead of the weather's time.
    """

    start_s: float = 0.0
    shifts: tuple[tuple[float, float], ...] = ()

    def local_s(self, times_s: Any) -> NDArray[np.float64]:
        """For seconds into the run."""
        froms, aheads = np.array([(-np.inf, 0.0), *self.shifts]).T
        return self.start_s + times_s + aheads[np.searchsorted(froms, times_s, side="right") - 1]

    def minute_of_week(self, times_s: Any) -> NDArray[np.int64]:
        """0 is the first minute of Monday."""
        return ((self.local_s(times_s) - _FIRST_MONDAY_S) // 60 % _WEEK_MINUTES).astype(np.int64)

    def passing_s(self, minutes: Iterable[int], span_s: float) -> NDArray[np.float64]:
        """Times in the run that include each at which the clock reaches one of these minutes of a day, or jumps."""
        aheads = np.unique([0.0, *(ahead for _, ahead in self.shifts)])
        midnights = np.arange(-2, span_s // DAY_S + 3) * DAY_S - self.start_s % DAY_S
        times = np.add.outer(np.subtract.outer(midnights, aheads), 60 * np.array(list(minutes), float)).ravel()
        times = times[np.isin(np.round(self.local_s(times) % DAY_S / 60, 6) % 1440, list(minutes))]
        times = np.append(times, [start for start, _ in self.shifts])
        return times[(times > 0) & (times < span_s)]

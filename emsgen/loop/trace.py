"""A run step by step, and its switch events."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

CSV_VERSION = 1
_ROWS_AT_ONCE = 20_000


class SwitchEvent(NamedTuple):
    """The controller's outputs from `cycle` on. `word` has a 1 for each closed switch, the first switch first."""

    cycle: int
    time_s: float
    word: str
    state: str


@dataclass(frozen=True, eq=False)
class Trace:
    """`columns` holds each step's start (`hour`), its mean powers, and the SOC at its end."""

    columns: dict[str, NDArray[np.float64]]
    cycle_s: float
    cycles_per_step: int
    outputs: tuple[tuple[str, str], ...]  # each (word, state) that occurred
    event_cycles: NDArray[np.int64]
    event_outputs: NDArray[np.intp]  # indexes into `outputs`
    reading_cycles: list[int]
    readings: list[int]  # the truth word that the controller reads from each of those cycles on
    exact_cycles: int  # all, unless the controller chattered; the readings end here
    contacts: dict[str, int]  # each word that the contacts showed, and the first cycle of it
    unrest: tuple[NDArray[np.int64], NDArray[np.int64]] | None  # see `settling.unrest`
    meter: tuple[NDArray[np.float64], ...] | None  # times in hours, and the kWh imported and exported by each

    def events(self) -> tuple[SwitchEvent, ...]:
        changes = zip(self.event_cycles.tolist(), self.event_outputs.tolist(), strict=True)
        return tuple(SwitchEvent(cycle, round(cycle * self.cycle_s, 9), *self.outputs[n]) for cycle, n in changes)

    def state_at(self, time_s: float) -> str:
        event = np.searchsorted(self.event_cycles, round(time_s / self.cycle_s), side="right") - 1
        return self.outputs[self.event_outputs[event]][1]

    def output_columns(self) -> dict[str, NDArray[Any]]:
        """The word and the state at the end of each step."""
        ends = np.arange(1, len(self.columns["hour"]) + 1) * self.cycles_per_step
        last = self.event_outputs[np.searchsorted(self.event_cycles, ends) - 1]
        words, states = np.array(self.outputs, object).T
        return {"word": words[last], "state": states[last]}

    def to_pandas(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.columns | self.output_columns()).set_index("hour")

    def to_csv(self) -> str:
        """A comment line with the format's version, a header, then one row a step."""
        numbers = [np.round(v, 6 if k == "hour" else 3) + 0.0 for k, v in self.columns.items()]  # + 0.0: no "-0.0"
        texts = self.output_columns()
        columns = [*numbers, *texts.values()]
        blocks = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(columns[0]), _ROWS_AT_ONCE))
        rows = (row for block in blocks for row in zip(*(column[block].tolist() for column in columns), strict=True))
        return _csv("trace", [*self.columns, *texts], rows)

    def events_csv(self) -> str:
        return _csv("switch events", SwitchEvent._fields, self.events())


def _csv(kind: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    text.write(f"# emsgen {kind}; format version {CSV_VERSION}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue()

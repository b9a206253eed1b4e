"""What an all-weather proof found."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..base.smt import Lemma
from ..base.verdict import Assumption, Verdict
from .goals import Goals
from .trace import Counterexample


class SocBand(NamedTuple):
    """Every SOC that is possible at the start of an hour, and at any moment within it, while there is no outage."""

    hour: int
    start_min: float
    start_max: float
    min: float
    max: float


@dataclass(frozen=True)
class WeatherResult:
    """`verdict` is "pass" (proved), "fail" (with a trace that fails on the stepper) or "unknown".

    `soc_band` has a row for each hour that is proved, then an estimate for the first that is not. After a proof for
    ever it has 24 rows, which hold on every day. It is empty without a battery.
    """

    verdict: Verdict
    goals: Goals
    summary: str  # one sentence
    assumptions: tuple[Assumption, ...]
    warnings: tuple[str, ...] = ()
    proved_hours: int | None = None  # without a pass: no weather misses a goal before this hour
    unproved_goal: str | None = None  # without a pass: the field of `Goals` at which the proof stopped
    counterexample: Counterexample | None = None
    lowest_soc_pct: float | None = None  # this and the next three: on a pass, bounds that no weather can exceed
    highest_soc_pct: float | None = None
    longest_interruption_s: float | None = None
    grid_kwh_per_day: float | None = None  # only where there is a cap
    extra_load_pct: float | None = None  # every upper bound on the load may rise this much, and the proof holds
    timer_cost_wh: float = 0.0  # the most charge written off in one hour for the controller's delays
    budget_used: bool = False
    z3_queries: int = 0
    soc_band: tuple[SocBand, ...] = field(default=(), repr=False)
    lemma: Lemma | None = field(default=None, repr=False, compare=False)

    @property
    def first_failure_hour(self) -> int | None:
        """Counted from 0."""
        return self.counterexample.hour if self.counterexample else None

    @property
    def trusted(self) -> tuple[str, ...]:
        """What a pass rests on that Z3 does not check. It is tested against the closed loop instead."""
        if self.verdict != "pass":
            return ()
        parts = ["its bounds on the powers", "how long each switch word can last", "the taper's part in a rule"]
        parts += ["the goals other than SOC"] if any(not name.startswith("soc_") for name in self.goals.names) else []
        parts += ["the table of SOC against the budgets"] * self.budget_used
        return (f"in the all-weather proof, what Z3 does not check: {'; '.join(parts)}",)

    def to_json(self) -> dict[str, Any]:
        plain = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.compare}
        del plain["counterexample"]
        return plain | {
            "goals": dataclasses.asdict(self.goals),
            "hours": self.goals.hours,
            "first_failure_hour": self.first_failure_hour,
            "failed_goal": self.counterexample.goal if self.counterexample else None,
            "assumptions": list(map(str, self.assumptions)),
            "trusted": list(self.trusted),
            "warnings": list(self.warnings),
            "soc_band": [band._asdict() for band in self.soc_band],
        }

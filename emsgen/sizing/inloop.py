"""The cheapest design that a proof accepts: walk up in cost, and reject cheaply with the traces of earlier failures."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import Any

from ..base.deadline import Deadline
from ..base.errors import InputError
from ..base.progress import task
from ..plant import Plant
from .candidates import Candidate, Candidates, settle
from .design import Design
from .oracle import Bounds, Oracle, Outcome
from .search import DesignSearch

_PROOFS_IN_A_HURRY = 12
_PROOFS_FOR_RUNNERS_UP = 3


@dataclass(frozen=True)
class LoopReport:
    """How the search with the controller in the loop went. The counts end at the design found."""

    bounds: Bounds
    candidates: int  # within the bounds, counting once those that are the same to the proof
    rejected: int  # each by a trace in which it fails, or by a proof's "violated"
    undecided: tuple[Design, ...]  # the proof answered "unknown"
    untried: int  # skipped once time or patience had run out
    lowest_possible_lcc: Decimal | None  # every cheaper candidate fails
    proofs: int
    replays: int
    traces: int
    evidence: Any = field(default=None, repr=False, compare=False)  # from the proof of the design found

    @property
    def complete(self) -> bool:
        return not self.undecided and not self.untried

    def to_json(self) -> dict[str, Any]:
        counts = ("candidates", "rejected", "untried", "proofs", "replays", "traces")
        return {
            "bounds": asdict(self.bounds),
            **{name: getattr(self, name) for name in counts},
            "undecided": [design.to_json() for design in self.undecided],
            "lowest_possible_lcc": None if self.lowest_possible_lcc is None else float(self.lowest_possible_lcc),
        }


class Judge:
    """A proof, after the weathers in which earlier plants failed."""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle = oracle
        self.traces: list[Any] = []
        self.proofs = self.replays = 0
        self.refusals: list[str] = []

    def __call__(self, plant: Plant, design: object) -> Outcome:
        try:
            for place, trace in enumerate(self.traces):
                self.replays += 1
                if self._oracle.fails(plant, trace):
                    # Neighbours in cost tend to fail in the same weather.
                    self.traces.insert(0, self.traces.pop(place))
                    return Outcome("violated")
            self.proofs += 1
            outcome = self._oracle.prove(plant)
        except InputError as error:
            # One odd design (a bank that the controller's inputs cannot measure, say) must not end the search.
            self.refusals.append(f"{design} could not be tried: {error}")
            if len(self.refusals) == self.proofs >= 3:
                raise
            return Outcome("unknown")
        if outcome.verdict not in ("proved", "violated", "unknown"):
            raise ValueError(f"a proof answered {outcome.verdict!r}")
        if outcome.verdict == "violated" and outcome.trace is not None:
            self.traces.insert(0, outcome.trace)
        return outcome


def search_in_loop(
    search: DesignSearch, oracle: Oracle, bounds: Bounds, runners_up: int
) -> tuple[list[Design], LoopReport, list[str]]:
    """The proved designs found, cheapest first; the report; and warnings."""
    deadline = Deadline(bounds.time_limit_s)
    bounds = settle(bounds, search.problem.needs)
    judge, site = Judge(oracle), search.problem.site
    rejected = untried = 0
    undecided: list[Design] = []
    proved: list[Design] = []
    lowest_lcc = evidence = hurried_at = None
    with task("Searching for the cheapest design that is proved"):
        candidates = Candidates(search, bounds, oracle.extremes)
        queue = iter(candidates)
        stride = 0.0
        for candidate in queue:
            design, proofs = candidate.design(), judge.proofs
            outcome = judge(design.to_plant(site), design)
            if outcome.verdict == "violated":
                rejected += 1
            else:
                lowest_lcc = design.lcc if lowest_lcc is None else lowest_lcc
                if outcome.verdict == "proved":
                    proved, evidence = [design], outcome.evidence
                    break
                undecided.append(design)
            if hurried_at is None and (deadline.left_s < 0 or len(undecided) >= bounds.max_unknown):
                hurried_at, stride = judge.proofs, 1 + rejected / 100
            if hurried_at is not None:
                stride *= 2 if judge.proofs > proofs else 1.01
                giving_up = judge.proofs - hurried_at >= _PROOFS_IN_A_HURRY or untried > 2_000_000
                skipped = 1 if giving_up else int(stride)
                for passed in itertools.islice(queue, skipped):
                    lowest_lcc = passed.design().lcc if lowest_lcc is None else lowest_lcc
                    untried += 1
                if giving_up:
                    untried = candidates.count - rejected - len(undecided)
                    break
        if proved:  # a design that costs as much as the one found does not dispute the optimum
            undecided = [design for design in undecided if design.costs.total < proved[0].costs.total]
        counts = judge.proofs, judge.replays, len(judge.traces)
        report = LoopReport(
            bounds, candidates.count, rejected, tuple(undecided), untried, lowest_lcc, *counts, evidence
        )
        warnings = judge.refusals[:3]
        if proved and hurried_at is None:
            proved += _next_proved(itertools.islice(queue, 200 + rejected // 10), judge, site, runners_up, deadline)
    return proved, report, warnings


def _next_proved(
    queue: Iterator[Candidate], judge: Judge, site: Plant | None, count: int, deadline: Deadline
) -> list[Design]:
    """Runners-up, for a small share of the effort."""
    found: list[Design] = []
    last_proof = judge.proofs + _PROOFS_FOR_RUNNERS_UP
    for candidate in queue:
        if len(found) >= count or judge.proofs >= last_proof or deadline.left_s < 0:
            break
        design = candidate.design()
        if judge(design.to_plant(site), design).verdict == "proved":
            found.append(design)
    return found

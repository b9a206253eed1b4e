"""A regression for any spec, with coverage measured on what the HDL's ports did."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..base.errors import Source
from ..base.junit import Case, junit
from ..base.verdict import Verdict
from ..machine import AnyController, Trace, machine_of
from .goals import MAX_PAIRS, Goals
from .outcome import Change, Effort, Mismatch, verdict_of
from .plan import plan
from .simulators import check_ready, run_cases
from .traces import as_trace, case_of, longest_wait

WORKERS = 2  # fixed, so that the same tests share a simulation on every computer
SOLVER_LIMIT_S = 600.0


@dataclass(frozen=True)
class CaseResult:
    """One cocotb test. `group` is directed, threshold, scenario, random or solver. `replay` takes its `trace`."""

    group: str
    name: str
    verdict: Verdict
    mismatch: Mismatch | None
    trace: Trace = field(repr=False)
    changes: tuple[Change, ...] = field(repr=False)


@dataclass(frozen=True)
class Goal:
    """`kind` is state, transition, step (of a changeover) or flag.

    `status` is "covered", "missed", "undecided" where a time limit came first, or "impossible": proved so for
    inputs that keep to their declared ranges and the spec's assumptions.
    """

    kind: str
    name: str
    source: Source
    status: str
    hits: int


@dataclass(frozen=True)
class Regression:
    verdict: Verdict
    warnings: tuple[str, ...]
    controller: str
    simulator: str
    simulator_version: str
    seed: int
    cases: tuple[CaseResult, ...]
    goals: tuple[Goal, ...]
    effort: Effort

    @property
    def failures(self) -> tuple[CaseResult, ...]:
        """The one that fails soonest comes first."""
        failed = {number: case.mismatch.cycle for number, case in enumerate(self.cases) if case.mismatch}
        return tuple(self.cases[number] for number in sorted(failed, key=failed.__getitem__))

    @property
    def misses(self) -> tuple[Goal, ...]:
        return tuple(goal for goal in self.goals if goal.status in ("missed", "undecided"))

    @property
    def coverage(self) -> dict[str, dict[str, int]]:
        """For each kind of goal, how many have each status."""
        counts = Counter((goal.kind, goal.status) for goal in self.goals)
        statuses = ("covered", "impossible", "missed", "undecided")
        return {kind: {status: counts[kind, status] for status in statuses} for kind, _ in counts}

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "controller": self.controller,
            "simulator": self.simulator,
            "simulator_version": self.simulator_version,
            "seed": self.seed,
            "tests": [
                {
                    "group": c.group,
                    "name": c.name,
                    "verdict": c.verdict,
                    "mismatch": c.mismatch and c.mismatch.to_json(),
                }
                for c in self.cases
            ],
            "coverage": self.coverage,
            "goals": [{**vars(goal), "source": str(goal.source)} for goal in self.goals],
            "cycles": dataclasses.asdict(self.effort),
            "warnings": list(self.warnings),
        }

    def to_junit(self) -> str:
        """A test case for each cocotb test and each goal. A goal that was proved impossible counts as skipped."""
        cases = [Case(c.name, c.verdict, str(c.mismatch or _UNFINISHED), c.group) for c in self.cases]
        cases += [Case(goal.name, *_GOAL_VERDICTS[goal.status], f"coverage.{goal.kind}") for goal in self.goals]
        properties = {"simulator": self.simulator_version, "seed": str(self.seed)}
        return junit(f"{self.controller}.{self.simulator}", cases, properties)


_UNFINISHED = "it met the time limit, or the HDL would not come to rest"
_GOAL_VERDICTS = {
    "covered": ("pass", ""),
    "impossible": ("skipped", "proved impossible"),
    "missed": ("fail", "the HDL was not seen to do this"),
    "undecided": ("unknown", "neither covered nor proved impossible within the time limit"),
}


def regress(
    controller: AnyController,
    *,
    seed: int = 0,
    scenarios: Mapping[str, Iterable[Sequence[Any]]] | None = None,
    hdl: str | Path | None = None,
    simulator: str | None = None,
    time_limit_s: float | None = None,
) -> Regression:
    """Test the HDL against the stepper until every state, transition and changeover step is covered or impossible.

    `scenarios` are further traces by name, as `replay` takes them. `simulator="ghdl"` tests the VHDL. The solver and
    the simulation each get `time_limit_s`.
    """
    machine = machine_of(controller)
    traces = {name: as_trace(machine, trace) for name, trace in (scenarios or {}).items()}
    check_ready(machine, hdl, simulator)
    goals = Goals(machine)
    tests, impossible, undecided = plan(
        machine, goals, seed, traces, SOLVER_LIMIT_S if time_limit_s is None else time_limit_s
    )
    most = longest_wait(machine, [test.trace for test in tests])
    cases = [case_of(test.trace, reset=number > 0, longest_wait=most) for number, test in enumerate(tests)]
    finished = run_cases(
        machine, cases, "Testing the HDL", hdl=hdl, simulator=simulator, time_limit_s=time_limit_s, workers=WORKERS
    )

    outcomes = [outcome for outcome in finished.outcomes if outcome]
    hits = Counter(key for outcome in outcomes for move in outcome.moves for key in goals.met(move))
    starts = [outcome.changes[0].ports for outcome in outcomes if not outcome.mismatch or outcome.mismatch.cycle]
    registers = machine.interface.state_registers
    hits.update(("state", r.name_of(ports[r.name] or 0)) for ports in starts for r in registers)
    lacking = set(machine.outputs) - set(starts[0]) if starts else set()

    def status(key: Hashable) -> str:
        cut_short = key in undecided or None in finished.outcomes
        return "covered" if hits[key] else "impossible" if key in impossible else "undecided" if cut_short else "missed"

    measured = tuple(
        Goal(kind, name, source, status(key), hits[key])
        for key, (kind, name, source, *_) in goals.targets.items()
        if kind != "flag" or name.split()[0] not in lacking
    )
    results = tuple(
        CaseResult(group, name, verdict_of(out), out.mismatch if out else None, trace, out.changes if out else ())
        for (group, name, trace), out in zip(tests, finished.outcomes, strict=True)
    )
    seen = {case.verdict for case in results} | {goal.status for goal in measured}
    verdict: Verdict = "fail" if seen & {"fail", "missed"} else "unknown" if seen & {"unknown", "undecided"} else "pass"
    effort = sum((outcome.effort for outcome in outcomes), Effort())
    warnings = [*finished.warnings, *effort.warnings]
    warnings += [
        f"{g.source}: no inputs lead to {g.name}" for g in measured if (g.kind, g.status) == ("state", "impossible")
    ]
    if undecided:
        warnings.append(f"the solver left {len(undecided)} goals open")
    if not goals.by_origin:
        warnings.append(f"with over {MAX_PAIRS:,} pairs of origin and transition, each transition is covered from one")
    return Regression(
        verdict, tuple(warnings), machine.name, finished.simulator, finished.version, seed, results, measured, effort
    )

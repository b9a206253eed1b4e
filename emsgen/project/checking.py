"""The stage `check`: the sizing rules, and the proof for every weather of the envelope."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.scratch import scratch_folder
from ..base.smt import Claim
from ..base.verdict import Verdict, worst
from ..base.wording import count
from .board import BoardLike
from .simulating import SimResult, simulate
from .stage import Result
from .target import Target

if TYPE_CHECKING:
    from ..envelope import Envelope, Fit, WeatherResult
    from ..sizing import RulesResult
    from .site import Site

WEATHER_FILE = "failing_weather.csv"


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    """A part that was not asked for, or does not apply, is None.

    `weather_verdict` is that of `weather`, except that a failure counts only once `replay` shows it on the Verilog,
    and that it is no pass if the project says something that the proof does not cover.
    `fit` says whether the project's own weather and load lie inside `envelope`; a pass needs that.
    """

    rules: RulesResult | None
    weather: WeatherResult | None = None
    weather_verdict: Verdict | None = None
    envelope: Envelope | None = field(default=None, repr=False)
    fit: Fit | None = None
    replay: SimResult | None = field(default=None, repr=False)

    supersedes = (WEATHER_FILE,)

    @property
    def first_failure_hour(self) -> int | None:
        return self.weather.first_failure_hour if self.weather and self.weather_verdict == "fail" else None

    @property
    def claims(self) -> list[Claim]:
        if not (self.weather and self.weather.lemma and self.weather_verdict == "pass"):
            return []
        otherwise = " ".join(self.weather.trusted)
        return [Claim("the plant holds in every weather", self.weather.summary, (self.weather.lemma,), (), otherwise)]

    def details(self) -> dict[str, Any]:
        rules = self.rules.to_json() if self.rules else {"sizing": []}
        return rules | {
            "sizing_verdict": self.rules and self.rules.verdict,
            "first_failure_hour": self.first_failure_hour,
            "counterexample": self.path(WEATHER_FILE) if WEATHER_FILE in self.files else None,
            "replayed_on": self.replay and self.replay.simulator,
            "weather": self.weather and self.weather.to_json() | {"verdict": self.weather_verdict},
            "weather_file_fit": self.fit and self.fit.to_json(),
        }


def why_not(target: Target) -> str | None:
    """Why a run has no check, if it has none."""
    project = target.project
    if project is None or project.plant is None:
        return "it needs a project with a [plant]"
    if project.envelope is None and not _rules(target).checks:
        return "the project has neither [needs] nor [envelope]"
    return None


def check(
    target: Target,
    *,
    hours: int | None = None,
    soc_floor_pct: float | None = None,
    only: str | None = None,
    time_limit_s: float | None = None,
    board: BoardLike | None = None,
    weather: str | os.PathLike[str] | None = None,
    load: str | os.PathLike[str] | None = None,
    options: Mapping[str, Any] | None = None,
) -> CheckResult:
    from .setting import counterexample_text, with_plant
    from .site import site_of

    if only not in (None, "sizing", "weather"):
        raise InputError(f"only must be 'sizing' or 'weather', not {only!r}")
    target, notes = with_plant(target, "a check")
    project = target.project
    assert project is not None
    asked = only == "weather" or hours is not None or soc_floor_pct is not None
    if project.envelope is None and asked and only != "sizing":
        raise target.error("the all-weather proof needs [envelope], with bounds or with from_weather = true")
    rules = None if only == "weather" else _rules(target)
    if only == "sizing" or project.envelope is None:
        if rules is None or not rules.checks:
            raise target.error("no sizing rule applies; add [needs] and the equipment's ratings, or an [envelope]")
        notes += ("the project has no [envelope], so only the sizing rules were checked",) if only is None else ()
        return CheckResult(verdict=rules.verdict, summary=_said(rules), warnings=(*notes, *rules.warnings), rules=rules)

    site = site_of(target, weather, load, options, board)
    site = site.with_goal("--hours", hours=hours).with_goal("--soc-floor", soc_min_pct=soc_floor_pct)
    with target.located("envelope"):
        proof = site.prove(target.key, time_limit_s)
    verdict: Verdict = proof.verdict  # type: ignore[assignment]
    summary, files, replay = proof.summary, {}, None
    if proof.counterexample:
        files[WEATHER_FILE] = counterexample_text(proof.counterexample, site.goals)
        replay = _replayed(target, files[WEATHER_FILE])
    if verdict == "fail" and (doubt := _doubt(proof, replay)):
        verdict, summary = "unknown", f"on the stepper, {summary}; but {doubt}"
    if verdict != "fail" and (objection := _objection(site, verdict)):
        verdict, summary = objection
    if replay and replay.loop:
        notes += tuple(f"in the failing weather, {w}" for w in replay.loop.warnings if w not in proof.warnings)
    counted = rules if rules and rules.checks else None
    return CheckResult(
        verdict=worst([verdict, *([counted.verdict] if counted else [])]),
        summary=f"{_said(counted)}; {summary}" if counted else summary,
        warnings=(*notes, *site.warnings, *(rules.warnings if rules and project.needs else ()), *proof.warnings),
        files=dict(files),
        rules=counted,
        weather=proof,
        weather_verdict=verdict,
        envelope=site.envelope,
        fit=site.fit,
        replay=replay,
    )


def _objection(site: Site, verdict: Verdict) -> tuple[Verdict, str] | None:
    """What the project says that the proof does not cover."""
    from ..loop import Limits, simulate

    if site.fit and not site.fit.inside:
        outside = "the project's own weather or load lies outside the envelope, so the proof does not cover it"
        return "fail", f"{outside}: {site.fit.reasons[0]}. Widen [envelope], or set from_weather = true"
    if site.slow_contacts:
        return "fail", site.slow_contacts
    if verdict == "pass" and (misread := _misread(site)):
        return "fail", misread
    limits = site.limits
    if limits.max_unserved_pct is None or limits.unserved_cap_pct is None:
        return None
    problem = (site.plant, site.scenario, site.wiring, Limits(max_unserved_pct=limits.max_unserved_pct))
    run = simulate(site.machine, *problem, sample_period_s=site.sample_period_s, properties=False)
    if run.unserved_pct > limits.max_unserved_pct:
        lost = f"{run.unserved_pct:.3g} % of the load goes unserved in the project's own {run.hours:,g} h"
        return "fail", f"max_unserved_pct is {limits.max_unserved_pct:g}, but {lost}"
    if verdict == "pass" and not site.goals.always_served:
        remedy = "set always_served = true under [goals], or max_unserved_pct = 100 to do without that limit"
        return "unknown", f"not decided: the goals are proved, but they do not bound max_unserved_pct; {remedy}"
    return None


def _misread(site: Site) -> str | None:
    """The proof clips a sensor as the plant does, but the spec's properties are then false of the plant."""
    from dataclasses import replace

    from ..loop import Harness, simulate

    channels = Harness(site.machine.interface, site.plant, site.wiring).channels
    measured = (sum(bool(channels[n].measure) for n, _ in each.terms) for each in site.machine.interface.comparisons)
    if max(measured, default=0) < 2:  # against a constant within its range, a clipped reading gives the same answer
        return None
    problem = (site.plant, replace(site.scenario, events=()), site.wiring)
    run = simulate(site.machine, *problem, sample_period_s=site.sample_period_s, properties=False)
    for found in run.checks:
        if found.name == "input_range" and (hour := int(found.first_failure_h or 0)) < (site.goals.hours or hour + 1):
            return f"in hour {hour} of the project's own weather, {found.note}"
    return None


def _rules(target: Target) -> RulesResult:
    from ..sizing import Needs, check_rules

    assert target.project is not None
    assert target.plant is not None
    with target.located("needs"):
        return check_rules(target.plant, target.project.needs or Needs())


def _said(rules: RulesResult) -> str:
    if rules.failed:
        names = ", ".join(check.rule for check in rules.failed)
        return f"{len(rules.failed)} of {count(len(rules.checks), 'sizing rule')} broken ({names})"
    return f"{count(len(rules.checks), 'sizing rule')} met"


def _replayed(target: Target, text: str) -> SimResult:
    """Exactly what `emsgen sim TARGET --weather FILE` does with the saved file."""
    from .setting import setting_of

    with scratch_folder({WEATHER_FILE: text}) as folder:
        return simulate(setting_of(target, folder / WEATHER_FILE))


def _doubt(proof: WeatherResult, replay: SimResult | None) -> str | None:
    if replay is None:
        return "there is no weather to replay"
    if replay.simulator == "amaranth":
        return "it was not replayed on the Verilog, for which `emsgen doctor` says what is missing"
    if replay.missed_goal is None or replay.first_failure_hour != proof.first_failure_hour:
        return f"its replay on the Verilog does not fail in that hour ({replay.summary})"
    return None

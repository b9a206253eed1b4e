"""A project resolved into the plain values of an all-weather proof. `check` and `size` read nothing else of it."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..envelope import Envelope, Fit, Goals, WeatherResult, derive_envelope, fit, proof_start_s
from ..loop import Harness, Limits, Scenario, Wiring
from ..loop.account import contact_lag
from ..machine import Machine
from ..plant import Plant
from .board import BoardLike, sampling_of
from .goals import goals_of
from .inputs import lacks_weather, read_inputs, sources_of
from .memo import passed, remembered
from .schema import FromWeather
from .target import Target

if TYPE_CHECKING:
    from ..sizing import Oracle


@dataclass(frozen=True)
class Site:
    """`plant` has the project's outages. `fit` is None if the project has no series of its own."""

    machine: Machine
    plant: Plant
    wiring: Wiring
    limits: Limits
    goals: Goals
    envelope: Envelope
    scenario: Scenario
    fit: Fit | None
    start_s: float
    sample_period_s: float | None
    soc_age_s: float
    warnings: tuple[str, ...]
    seasons_s: tuple[float, ...] = ()

    @property
    def clock_ahead_s(self) -> tuple[float, float]:
        """How far the controller's clock can be ahead of the proof's hours."""
        shifts_s = [0.0, *self.seasons_s, *(shift_s for _, shift_s in self.scenario.clock_shifts)]
        return min(shifts_s), max(shifts_s) + self.scenario.start_s - self.start_s

    @property
    def slow_contacts(self) -> str | None:
        """Why every simulation of this site fails, if its contacts are to blame."""
        checks = contact_lag(Harness(self.machine.interface, self.plant, self.wiring))
        return next((f"{it.note}: {it.value:g} s against {it.limit:g} s" for it in checks if it.note), None)

    def with_goal(self, flag: str, **goal: Any) -> Site:
        """With a goal from the command line, unless that is None."""
        if None in goal.values():
            return self
        try:
            goals = replace(self.goals, **goal)
            goals.check_against(self.plant)
        except InputError as error:
            raise InputError(f"{flag}: {error.cause}") from None
        return replace(self, goals=goals)

    def prove(self, spec_key: str, time_limit_s: float | None) -> WeatherResult:
        from ..envelope import prove_weather

        problem = (self.plant, self.envelope, self.goals, self.wiring)
        terms = {
            "time_limit_s": time_limit_s,
            "start_s": self.start_s,
            "sample_period_s": self.sample_period_s,
            "soc_age_s": self.soc_age_s,
            "clock_ahead_s": self.clock_ahead_s,
        }
        key = (spec_key, repr((problem, terms)))
        return remembered("weather", key, lambda: prove_weather(self.machine, *problem, **terms), passed)  # type: ignore[arg-type]


def site_of(
    target: Target,
    weather: str | os.PathLike[str] | None = None,
    load: str | os.PathLike[str] | None = None,
    options: Mapping[str, Any] | None = None,
    board: BoardLike | None = None,
) -> Site:
    project = target.project
    assert project is not None
    assert project.envelope is not None
    goals, envelope, sources = goals_of(target), project.envelope, sources_of(target, weather, load, options)
    if lacks_weather(target, sources):
        raise target.error("this needs a weather file; add [weather], or give --weather", "envelope.from_weather")
    inputs = read_inputs(target, sources)
    warnings = inputs.warnings
    with target.located("envelope"):
        if isinstance(envelope, FromWeather):
            wanted, envelope = envelope.budget_days, derive_envelope(budget_days=envelope.budget_days, **inputs.record)
            if wanted and envelope.changes_per_hour and envelope.irradiance_w_m2 and not envelope.budgets:
                warnings += ("budget_days gave no budget; they need weather in whole hours",)
        own = sources.weather or sources.load or sources.measured.pv or sources.measured.wind or sources.hydro
        inside = fit(envelope, **inputs.record) if own else None
    link = sampling_of(target, board)
    return Site(
        machine=target.machine,
        plant=inputs.plant,
        wiring=project.wiring,
        limits=project.limits,
        goals=goals,
        envelope=envelope,
        scenario=inputs.scenario,
        fit=inside,
        start_s=proof_start_s(inputs.scenario.step_s, inputs.scenario.start_s),
        sample_period_s=link.period_s,
        soc_age_s=link.soc_age_s,
        warnings=warnings,
        seasons_s=inputs.seasons_s,
    )


def oracles_of(target: Target, *, persist: bool = True) -> Callable[[Machine], Oracle]:
    """The all-weather proof, for any equipment in place of the project's, and any settings of its controller."""
    from ..envelope import weather_oracle

    if target.plant is None:
        raise target.error("sizing with the all-weather proof needs a [plant] to start from; or give --rules-only")
    site = site_of(target)
    if site.fit and not site.fit.inside:
        raise target.error(f"the project's own weather or load lies outside it: {site.fit.reasons[0]}", "envelope")
    if site.slow_contacts:
        raise target.error(site.slow_contacts, "plant.contacts")
    return partial(
        weather_oracle,
        envelope=site.envelope,
        goals=site.goals,
        wiring=site.wiring,
        start_s=site.start_s,
        sample_period_s=site.sample_period_s,
        soc_age_s=site.soc_age_s,
        clock_ahead_s=site.clock_ahead_s,
        outages=site.plant.grid.outages if site.plant.grid else None,
        persist=persist,
    )

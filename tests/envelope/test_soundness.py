"""No run of the closed loop leaves what the proof computes, on seeded plants, envelopes and weathers."""

import dataclasses
import math

import numpy as np
import pytest

from emsgen.envelope import Budget, Counterexample, Envelope, Goals, Range, fit
from emsgen.envelope.bounds import POSSIBLE
from emsgen.envelope.budget import Ledger, allowances
from emsgen.envelope.certify import rejected
from emsgen.envelope.joined import Joined
from emsgen.envelope.lookahead import candidates
from emsgen.envelope.model import Model
from emsgen.envelope.proof import GRAINS
from emsgen.envelope.search import WeatherSearch
from emsgen.envelope.sweep import sweep
from emsgen.envelope.watch import Watch
from emsgen.loop import Limits, Wiring, simulate
from emsgen.plant import Battery, ChargeController, Generator, Grid, Inverter, Outage, Plant, PvArray

QUICK = ("standalone_pv", "pv_wind_battery_ideal", "engine_and_tiers", "disconnect")
DAYLIGHT = np.maximum(0, np.sin((np.arange(24) - 5.5) / 13 * np.pi))


def some_plant(random, name, cases):
    def pick(*options):
        return options[random.integers(len(options))]

    shared = {
        "charge_efficiency": random.uniform(0.7, 1),
        "discharge_efficiency": random.uniform(0.8, 1),
        "max_charge_w": pick(None, None, random.uniform(50, 900)),
        "max_discharge_w": pick(None, None, random.uniform(300, 2000)),
        "min_soc_pct": pick(0, 0, 10),
        "max_soc_pct": pick(100, 100, 90),
        "initial_soc_pct": pick(random.uniform(10, 90), 20.06, 35, 80.04, 90),
    }
    copetti = name == "standalone_pv" or random.random() < 0.3
    if copetti:
        battery = Battery("copetti", capacity_ah=random.uniform(60, 500), series=2, parallel=pick(1, 2), **shared)
    else:
        battery = Battery(capacity_wh=random.uniform(1000, 15_000), **shared)
    hybrid = name.startswith("pv_wind")
    turbine = dataclasses.replace(cases.turbine, standby_w=pick(0, 15), hub_height_m=pick(10, 18))
    return Plant(
        PvArray("explicit", panel=cases.panel, series=pick(1, 2, 3), parallel=pick(1, 2)),
        turbine if hybrid or random.random() < 0.2 else None,
        battery,
        ChargeController(0.97, pick(None, 30), taper_cell_v=pick(None, 2.4, 2.3, 2.6) if copetti else None),
        Inverter(0.93, rated_w=pick(None, None, 600)),
        Grid(pick(None, None, 300)) if hybrid or name == "disconnect" else None,
        Generator(pick(300, 1500), pick(True, False)) if name == "engine_and_tiers" else None,
        bus_v=24,
    )


def some_envelope(random, steady):
    def narrow(most):
        high = most * random.uniform(0.3, 1, 24)
        return Range(high * random.choice([0, 0.5, 0.9, 1]), high)

    sun = narrow(1000 * DAYLIGHT)
    days, share = int(random.integers(1, 4)), random.uniform(0.1, 0.9)
    budget = Budget(days, days * (share * sum(sun.min) + (1 - share) * sum(sun.max)) / 1000)
    cold = random.uniform(-20, 25)
    return Envelope(
        narrow(random.uniform(50, 900)),
        sun,
        Range(cold, cold + random.uniform(0, 20)),
        narrow(random.choice([5, 9, 30])),
        budgets=(budget,) if steady and random.random() < 0.3 else (),
        changes_per_hour=0 if steady else 3,
    )


def some_weathers(random, joined, envelope, hours, count):
    """Extremes, weathers on the edges of the controller's comparisons, and anything in between."""
    search, per_hour = WeatherSearch(joined, envelope, Goals()), envelope.changes_per_hour + 1
    keys = [key for key in POSSIBLE if getattr(envelope, key) is not None]
    extremes = list(search.extremes(hours, 1))
    edgy = {hour: candidates(joined, envelope, hour) for hour in random.choice(24, 4, replace=False)}
    for n in range(count):
        base = {k: np.repeat(v, per_hour) for k, v in extremes[random.integers(len(extremes)) if n else 0].items()}
        mixed = random.choice([0.1, 0.5, 1]) if n > 1 else 0
        for step in np.flatnonzero(random.random(hours * per_hour) < mixed):
            hour = step // per_hour % 24
            weather = {k: np.clip(random.uniform(-0.3, 1.3), 0, 1) for k in keys}
            weather = {k: np.interp(share, (0, 1), envelope.by_hour(k)[hour]) for k, share in weather.items()}
            if hour in edgy:
                weather = edgy[hour][random.integers(len(edgy[hour]))][0]
            if envelope.budgets:
                weather = weather | {"irradiance_w_m2": max(weather["irradiance_w_m2"], base["irradiance_w_m2"][step])}
            for key in keys:
                base[key][step] = weather[key]
        assert not envelope.budgets or fit(envelope, irradiance_w_m2=base["irradiance_w_m2"]).inside
        yield base


def check_one(seed, name, cases, weathers):
    """Returns the runs compared. Those that chatter are left out, because the loop is then not exact."""
    random = np.random.default_rng(seed)
    plant, envelope = some_plant(random, name, cases), some_envelope(random, steady=random.random() < 0.7)
    machine, wiring = cases.machine(name), Wiring(load_shares={"comfort": 0.6} if name == "engine_and_tiers" else {})
    joined, hours, forever = Joined(machine, plant, wiring), 72, random.random() < 0.25 and not envelope.budgets
    outage_h = random.uniform(0.2, 5) if plant.grid and random.random() < 0.3 and name in QUICK else None
    goals = Goals(None if forever else hours, outage_h=outage_h)
    grain = GRAINS[1] if joined.reads_battery and plant.wind is None and random.random() < 0.05 else GRAINS[0]
    grain = grain._replace(any_mode=joined.modes.costly or seed % 7 == 0)
    model = Model(joined, envelope, (joined.bank.min_pct, joined.bank.max_pct), grain, goals)
    ledger = next((Ledger(model, allowance) for allowance in allowances(model)), None)
    found, watch = sweep(model, goals, ledger, soc_only=True), Watch(model, goals)
    if seed % 10 == 0:
        assert rejected(found, goals)[1] is None, seed

    compared, per_hour = 0, envelope.changes_per_hour + 1
    for series in some_weathers(random, joined, envelope, hours, weathers):
        steps = [found.steps[hour % len(found.steps)] for hour in range(hours)]
        outage = Outage(random.uniform(0, 60), outage_h) if outage_h and random.random() < 0.7 else None
        if outage:
            first = int(outage.start_h)
            branch = found.outages[first % len(found.outages)]
            assert first + len(branch) >= outage.start_h + outage_h
            steps[first:] = branch + [found.recoveries[n % len(found.steps)] for n in range(first + len(branch), hours)]
        trace = Counterexample(0, "", {k: v[: len(steps) * per_hour] for k, v in series.items()}, outage=outage)
        scenario = dataclasses.replace(trace.scenario(plant), step_s=3600 / per_hour)
        run = simulate(machine, trace.plant(plant), scenario, wiring, Limits(tolerated_w=1))
        if run.chatter_h is not None:
            continue
        compared += 1
        socs = run.trace.columns["soc_pct"].reshape(-1, per_hour)
        grid_wh = run.trace.columns["grid_import_w"].reshape(-1, per_hour).mean(axis=1)
        for hour, step in enumerate(steps):
            assert step.during[0] <= socs[hour].min() <= socs[hour].max() <= step.during[1], (seed, hour)
            assert step.end[0] <= socs[hour, -1] <= step.end[1], (seed, hour)
            assert not hour or step.start[0] <= socs[hour - 1, -1] <= step.start[1], (seed, hour)
            assert name not in QUICK or grid_wh[hour] <= watch.grid_wh(step.hour, step.during) + 1e-6, (seed, hour)
        assert min(s.during[0] for s in steps) <= run.soc_min <= run.soc_max <= max(s.during[1] for s in steps), seed
        longest_s = max(watch.interruption_s(step.hour, step.during) for step in steps)
        assert run.longest_interruption_s <= (longest_s if longest_s < 3600 else math.inf) + 1e-9, seed
        # A limit just inside what the run reached must not be proved.
        for limit, nudge in (("cell_min_v", 1), ("cell_max_v", -1), ("max_charge_a", -1), ("max_discharge_a", -1)):
            if compared == 1 and 1e-3 < (getattr(run, limit) or 0) != 3:
                strict = Watch(model, Goals(**{limit: getattr(run, limit) + nudge * 1e-6}))
                assert any(strict.overstressed(step.hour, step.during) for step in steps), (seed, limit)
    return compared


@pytest.mark.parametrize("name", QUICK)
def test_a_few_runs_stay_inside(name, cases):
    assert sum(check_one(seed, name, cases, 4) for seed in range(1, 3)) >= 6


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK)
def test_hundreds_of_runs_stay_inside(name, cases):
    assert sum(check_one(seed, name, cases, 10) for seed in range(100, 130)) >= 250


@pytest.mark.slow
def test_runs_of_the_timed_hybrid_stay_inside(cases):
    assert sum(check_one(seed, "pv_wind_battery", cases, 40) for seed in (1, 2, 3)) == 120


@pytest.mark.slow
@pytest.mark.parametrize("forgotten", ["delays", "dark"])
def test_these_runs_notice_an_unsound_proof(forgotten, cases, monkeypatch):
    if forgotten == "delays":
        monkeypatch.setattr("emsgen.envelope.model.lost", lambda stay, shortfalls: 0.0)
    else:
        monkeypatch.setattr(Watch, "_is_dark", lambda *given: False)
    with pytest.raises(AssertionError):
        for seed in range(1, 10):  # Z3 checks none of these
            check_one(seed, "engine_and_tiers", cases, 4)

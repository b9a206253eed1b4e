"""Each enclosure against dense samples of the function that it encloses, or against brute force."""

import dataclasses
import itertools

import numpy as np
import pytest

from emsgen.envelope import Budget, Envelope, Range
from emsgen.envelope.budget import charged_pct, greatest_debt_wh_m2
from emsgen.envelope.cells import battery_span, least
from emsgen.envelope.sources import boxes, panel_bounds
from emsgen.loop.physics import at_bus
from emsgen.plant import Bank, Battery, Plant, PvArray, array_power_w, turbine_power_w


@pytest.mark.parametrize("model", ["explicit", pytest.param("five_parameter", marks=pytest.mark.slow)])
def test_pv_power(model, cases):
    random = np.random.default_rng(0)
    for _ in range(30 if model == "explicit" else 6):
        panel = dataclasses.replace(
            cases.panel, isc_pct_per_k=random.uniform(-0.02, 0.2), voc_pct_per_k=random.uniform(-0.5, -0.2)
        )
        array = PvArray(model, panel, noct_c=random.uniform(20, 80))
        sun = tuple(np.sort(random.uniform(0, random.choice([0.01, 5, 1400]), 2)))
        air = tuple(np.sort(random.uniform(-50, 60, 2)))
        edges, low_w, high_w = panel_bounds(array, sun, air)
        suns, airs = (np.clip(random.uniform(a - (b - a) / 4, b + (b - a) / 4, 3000), a, b) for a, b in (sun, air))
        powers_w, slab = array_power_w(array, suns, airs), np.clip(np.searchsorted(edges, suns) - 1, 0, len(low_w) - 1)
        assert np.all((low_w[slab] <= powers_w) & (powers_w <= high_w[slab]))
        assert low_w.min() >= powers_w.min() * 0.97 - 0.01


@pytest.mark.parametrize("changes", [{}, {"standby_w": 18}, {"curve_w": (-9, -20, 50, 900, 700, 0, 1, 2, 3, 4)}])
def test_turbines_that_stand_by_furl_and_cut_out(changes, cases):
    random = np.random.default_rng(1)
    plant = Plant(wind=dataclasses.replace(cases.turbine, hub_height_m=17, count=2, **changes))
    for _ in range(60):
        low, high = np.sort(random.uniform(0, random.choice([6, 30]), 2))
        found = list(boxes(plant, Envelope(0, wind_m_s=Range(low, high)), 0, 1.0))
        bus = at_bus(plant, 0.0, turbine_power_w(plant.wind, np.linspace(low, high, 500)), 0.0)
        inside = [
            (wind[0] <= bus.wind_w) & (bus.wind_w <= wind[1]) & (idle[0] <= bus.standby_w) & (bus.standby_w <= idle[1])
            for (_, wind, _, idle), *_ in found
        ]
        assert np.any(inside, axis=0).all()


def test_a_linear_form_in_a_cut_box():
    random = np.random.default_rng(2)
    for _ in range(200):
        spans = np.sort(random.uniform(-5, 5, (4, 2)))
        form, *sides = (tuple(random.integers(-2, 3, 4).astype(float)) for _ in range(3))
        points = np.clip(random.uniform(-8, 8, (500, 4)), *spans.T)
        halves = [(side, float(np.median(points @ side))) for side in sides]
        kept = points[np.all([points @ side >= bound for side, bound in halves], axis=0)]
        assert least(form, spans.tolist(), halves) <= (kept @ form).min(initial=np.inf)
    assert least((1, 1), [(0, 9), (0, 9)], [((1, 2), 8)]) == pytest.approx(4)


def test_copetti_voltage_up_to_the_banks_limits():
    random = np.random.default_rng(3)
    for _ in range(200):
        battery = Battery("copetti", capacity_ah=random.uniform(20, 400), temperature_c=random.uniform(-40, 60))
        bank = Bank(battery, [None, 2.4][random.integers(2)] if battery.temperature_c > 59 else None)
        soc, offer = np.sort(np.clip(random.uniform(-30, 130, 2), 0, 100)), np.sort(random.uniform(-300, 300, 2))
        low, high = battery_span("cell_voltage", bank, 12, tuple(soc), tuple(offer))
        volts = [bank.cell_v(s, w) for s in np.linspace(*soc, 8) for w in np.linspace(*offer, 8)]
        assert low <= min(volts) <= max(volts) <= high


@pytest.mark.parametrize("taper_cell_v", [None, 2.25, 2.4, 2.9])
def test_the_ledgers_battery_is_the_loops(taper_cell_v):
    bank = Bank(Battery("copetti", capacity_ah=200, series=2, max_soc_pct=99.5, min_soc_pct=5), taper_cell_v)
    socs, offers = np.linspace(5, 99.5, 90), np.array([-900, -1, 0, 1e-3, 5, 80, 400, 3000])
    rates = offers * np.where(offers > 0, bank.charge_pct_per_wh, bank.discharge_pct_per_wh)
    found = charged_pct(bank, socs, rates, np.array([bank.knee_pct(w) for w in offers]))
    assert found == pytest.approx(np.array([[bank.soc_after(s, w, 1) for s in socs] for w in offers]), abs=1e-9)


@pytest.mark.parametrize("budgets", [((3, 6),), ((1, 1), (4, 8)), ((2, 3), (3, 7))])
def test_the_greatest_debt_against_every_run_of_days(budgets):
    envelope = Envelope(0, Range(0, [4000 / 24] * 24), budgets=tuple(Budget(*budget) for budget in budgets))
    runs = np.array(list(itertools.product(range(5), repeat=7)))
    padded = np.pad(runs, ((0, 0), (0, 4)), constant_values=4)
    for days, least_kwh in budgets:
        padded = padded[np.lib.stride_tricks.sliding_window_view(padded, days, 1).sum(2).min(1) >= least_kwh]
    for allowance in (1.2, 2.0):
        debt, worst = np.zeros(len(padded)), 0.0
        for sun in padded.T:
            debt = np.maximum(0, debt + allowance - sun)
            worst = max(worst, debt.max())
        assert 1000 * worst <= greatest_debt_wh_m2(envelope, 1000 * allowance) <= 1000 * worst + 1

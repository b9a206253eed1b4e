"""Z3 rejects a sweep in which any one thing is a little better than the truth."""

import dataclasses

import pytest

from emsgen.envelope import Budget, Goals, Range, cells, prove_weather
from emsgen.envelope.budget import Ledger, allowances
from emsgen.envelope.certify import rejected
from emsgen.envelope.joined import Joined
from emsgen.envelope.model import GRID_ON, LOW, Grain, Model
from emsgen.envelope.sweep import sweep
from emsgen.loop import Wiring

FLOOR = Goals(soc_min_pct=75)


def swept(machine, plant, envelope, goals, wiring=None):
    model = Model(Joined(machine, plant, wiring), envelope, (goals.soc_min_pct, 100), Grain(), goals)
    found = sweep(model, goals)
    assert found.stop is None
    return found


@pytest.fixture
def house(cases):
    return swept(cases.machine("standalone_pv"), *cases.house(3, battery={"parallel": 3}, pv={"series": 4}), FLOOR)


def raised(span, by=1e-4):
    return span[0] + by, span[1]


def test_the_true_sweep_is_accepted(house):
    assert rejected(house, FLOOR)[1] is None


@pytest.mark.parametrize("hour", [2, 8, 13])  # discharging, charging freely, tapered
@pytest.mark.parametrize("part", ["end", "during"])
def test_a_step_that_promises_too_much(hour, part, house):
    step = house.steps[hour]
    house.steps[hour] = step._replace(**{part: raised(getattr(step, part))})
    assert rejected(house, FLOOR)[1] == f"a step in hour {hour}"


def test_an_upper_bound_that_is_too_low(house):
    step = house.steps[2]
    house.steps[2] = step._replace(end=(step.end[0], step.end[1] - 1e-4))
    assert rejected(house, FLOOR)[1] == "a step in hour 2"


def test_charging_faster_than_the_taper_allows(house):
    step = house.steps[13]
    assert step.end[0] > house.model.joined.bank.knee_pct(step.uses[0].rule.offer_w)
    uses = tuple(use._replace(reached_pct=use.reached_pct + 1e-4 * (use.rule.side == LOW)) for use in step.uses)
    house.steps[13] = step._replace(end=raised(step.end), uses=uses)
    assert rejected(house, FLOOR)[1] == "a step in hour 13"


@pytest.mark.parametrize(("field", "change"), [("offer_w", 0.01), ("cost_pct", -1e-7)])
def test_a_rule_that_the_cells_do_not_support(field, change, house):
    step = house.steps[9]
    use = step.uses[0]
    wrong = use._replace(rule=use.rule._replace(**{field: getattr(use.rule, field) + change}))
    house.steps[9] = step._replace(uses=(wrong, *step.uses[1:]))
    assert rejected(house, FLOOR)[1] == "the rules of hour 9"


def test_a_goal_that_the_steps_do_not_meet(house):
    assert rejected(house, Goals(soc_min_pct=house.hull[0] + 1e-6))[1].startswith("a step")


def test_a_day_that_is_not_inductive(cases):
    day = swept(cases.machine("standalone_pv"), *cases.house(3), Goals(24, 75))
    assert rejected(day, Goals(24, 75))[1] is None
    assert rejected(day, FLOOR)[1] == rejected(day, Goals(25, 75))[1] == "the chain of steps"


def test_a_missing_cell(house):
    hour = house.model.hours[6, GRID_ON]
    assert len(hour.cells) > 1
    house.model.hours[6, GRID_ON] = dataclasses.replace(hour, cells=hour.cells[1:])
    assert rejected(house, FLOOR)[1] == "the cells of hour 6"


def test_a_barrier_that_forgets_its_delay(cases):
    goals = Goals(soc_min_pct=30)
    found = swept(cases.machine("engine_and_tiers"), *cases.cabin(), goals, Wiring(load_shares={"comfort": 0.5}))
    assert rejected(found, goals)[1] is None
    found.barriers[-1] = found.barriers[-1]._replace(cost_pct=0.0)
    assert rejected(found, goals)[1] == "the rules of the barrier"


def test_ignoring_the_rounding_of_sensors_ends_in_unknown(cases, monkeypatch):
    true = cells.Splitter._on_powers
    monkeypatch.setattr(cells.Splitter, "_on_powers", lambda *given: (true(*given)[0], true(*given)[1] + 0.4))
    result = prove_weather(cases.machine("pv_wind_battery_ideal"), *cases.hybrid(), Goals(soc_min_pct=19))
    assert (result.verdict, result.summary) == ("unknown", "not decided: Z3 does not confirm the cells of hour 0")


def test_a_debt_that_the_budgets_do_not_cap(cases):
    plant, envelope = cases.house(3, pv={"parallel": 2}, battery={"parallel": 6}, charge_controller={"count": 2})
    budgets = (Budget(1, 0.3), Budget(3, 7.1), Budget(7, 23), Budget(30, 110))
    envelope = dataclasses.replace(envelope, irradiance_w_m2=Range(0, envelope.irradiance_w_m2.max), budgets=budgets)
    model = Model(Joined(cases.machine("standalone_pv"), plant, None), envelope, (40, 100), Grain(), Goals())
    goals = Goals(24, 40)
    found = sweep(model, goals, Ledger(model, max(allowances(model))))
    assert rejected(found, goals)[1] is None
    found.ledger.debt_wh_m2 -= 1
    assert rejected(found, goals)[1] == "the greatest debt"

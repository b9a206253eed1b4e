"""Bills, against PySAM's and against sums done by hand."""

import json
import random
import tomllib

import numpy as np
import pytest

from emsgen import api
from emsgen.base.errors import InputError
from emsgen.loop.clock import LocalClock
from emsgen.money import Biller, Period, PriceTier, Tariff, read_urdb

START_S = int(np.datetime64("2018-01-01", "s").astype(int))  # a Monday, as in SAM's year
PEAK = [[0] * 16 + [1] * 5 + [0] * 3] * 12
FLAT = [[0] * 24] * 12
TOU = {
    "energyratestructure": [[{"rate": 0.1}], [{"rate": 0.25, "adj": 0.05}]],
    "energyweekdayschedule": PEAK,
    "energyweekendschedule": FLAT,
    "fixedchargefirstmeter": 10,
    "fixedchargeunits": "$/month",
}


def bill(rates, net_kw, step_h=1.0, start_s=START_S):
    readings = (np.append(0, np.cumsum(np.maximum(sign * np.asarray(net_kw, float), 0))) * step_h for sign in (1, -1))
    return Biller(rates, LocalClock(start_s), len(net_kw) * step_h * 3600)(
        np.arange(len(net_kw) + 1) * step_h, *readings
    )


@pytest.fixture
def urdb(tmp_path):
    def read(fields, **options):
        (tmp_path / "t.json").write_text(json.dumps(fields, indent=1))
        return read_urdb(tmp_path / "t.json", **options)

    return read


def by_sam(fields, net_kw):
    from PySAM import Utilityrate5
    from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

    model = Utilityrate5.new()
    model.ElectricityRates.assign(
        {"en_electricity_rates": 1, "rate_escalation": [0]} | URDBv8_to_ElectricityRates(json.loads(json.dumps(fields)))
    )
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": np.maximum(-net_kw, 0).tolist(), "degradation": [0]})
    model.Load.load = np.maximum(net_kw, 0).tolist()
    model.execute()
    return model.Outputs.utility_bill_w_sys_year1


def some_tariff(rng, metering):
    def tiers(ends, low, high, **more):
        return [
            {"rate": round(rng.uniform(low, high), 3), **({"max": end} if end else {}), **more} for end in (*ends, None)
        ]

    def schedule():
        first, last = sorted(rng.sample(range(24), 2))
        return [
            [2 if 5 <= month <= 8 and first <= hour < last else int(first <= hour < last) for hour in range(24)]
            for month in range(12)
        ]

    ends = rng.choice([(), (300,), (200, 600)])
    fields = TOU | {"dgrules": metering, "fixedchargeunits": rng.choice(["$/month", "$/day", "$/year"])}
    fields |= {"energyratestructure": [tiers(ends, 0.05, 0.4, sell=0.03 + n / 100, unit="kWh") for n in range(3)]}
    fields |= {"energyweekdayschedule": schedule(), "energyweekendschedule": rng.choice([FLAT, schedule()])}
    if rng.random() < 0.6:
        ends = rng.choice([(), (2,)])
        fields |= {"demandratestructure": [tiers(ends, 0, 15) for _ in range(3)]}
        fields |= {"demandweekdayschedule": schedule(), "demandweekendschedule": FLAT}
    if rng.random() < 0.5:
        fields |= {"flatdemandstructure": [tiers((3,), 1, 9), tiers((), 1, 9)], "flatdemandmonths": [0] * 5 + [1] * 7}
    if rng.random() < 0.4:
        fields |= rng.choice(
            [{"mincharge": 190, "minchargeunits": "$/month"}, {"mincharge": 4000, "minchargeunits": "$/year"}]
        )
    return fields


@pytest.mark.parametrize("metering", ["Net Billing Instantaneous", "Net Metering"])
@pytest.mark.parametrize("seed", range(12))
def test_random_tariffs_give_pysams_bill(urdb, metering, seed):
    fields, per_hour, rng = some_tariff(random.Random(seed), metering), 1 + 3 * (seed % 2), np.random.default_rng(seed)
    hours = np.arange(8760 * per_hour) / per_hour
    sun = np.maximum(0, np.sin((hours % 24 - 6) / 12 * np.pi)) * (1.2 - np.cos(hours / 8760 * 2 * np.pi))
    net_kw = rng.gamma(3, 0.45, len(hours)) - (seed % 3) * sun
    assert bill(urdb(fields), net_kw, 1 / per_hour).total == pytest.approx(by_sam(fields, net_kw), rel=1e-3)


def test_a_steady_kilowatt_costs_what_was_worked_out_by_hand(urdb):
    typed = Tariff(
        price=0.1, fixed_per_month=10, periods=(Period(start="16:00", end="21:00", days="Mon-Fri", price=0.3),)
    )
    for rates in (urdb(TOU), urdb({"items": [TOU]}), typed.typed()):
        assert bill(rates, np.ones(8760)).total == pytest.approx(1257.00)
        assert bill(rates, np.ones(365), step_h=24).total == pytest.approx(1257.00)


def test_part_of_a_month_has_its_share_of_tiers_and_charges():
    tariff = Tariff(
        tiers=(PriceTier(0.1, 310), PriceTier(0.5)), fixed_per_month=31, demand_per_kw=6.2, export_price=0.05
    )
    assert bill(tariff.typed(), [1] * 22 + [4, -2]) == pytest.approx((10 * 0.1 + 16 * 0.5, -0.1, 0.8, 1, 0))


def test_a_night_rate_starts_on_its_day_and_runs_past_midnight():
    rates = Tariff(price=1, periods=(Period(start="22:30", end="06:00", days="Sun", price=0),)).typed()
    assert bill(rates, np.ones(168)).total == pytest.approx(168 - 7.5)
    assert bill(rates, np.ones(24)).total == pytest.approx(18)


def test_the_hour_nets_and_the_window_averages(urdb):
    swings = [3, -1, 1, -1] * 24
    hourly, instant = (bill(urdb(TOU, metering=rule), swings, 0.25) for rule in ("hourly_net_billing", "net_billing"))
    assert instant.energy == pytest.approx(2 * hourly.energy)
    demand = TOU | {"flatdemandstructure": [[{"rate": 31}]]}
    assert [
        bill(urdb(demand | {"demandwindow": minutes}), swings, 0.25).demand for minutes in (15, 60)
    ] == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage"),
        ({"coincidentratestructure": [[{"rate": 5}]]}, "coincidentratestructure"),
        ({"lookbackpercent": 0.6}, "lookbackpercent"),
        ({"demandreactivepowercharge": 0.3}, "demandreactivepowercharge"),
        ({"newsurcharge": 2}, "newsurcharge"),
        ({"dgrules": "Buy All Sell All"}, "dgrules"),
        ({"flatdemandunit": "kVA", "flatdemandstructure": [[{"rate": 1}]]}, "flatdemandunit"),
        ({"fixedchargeunits": "$/week"}, "fixedchargeunits"),
        ({"energyratestructure": [[{"rate": 1, "max": 9, "unit": "kWh/kW"}, {"rate": 2}]] * 2}, "energyratestructure"),
        ({"energyratestructure": [[{"rate": "0.1"}]] * 2}, "energyratestructure"),
        ({"energyratestructure": [[{"rate": 1, "levy": 2}]] * 2}, "levy"),
        ({"energyweekendschedule": [[2] * 24] * 12}, "energyweekendschedule"),
        ({"energyweekdayschedule": PEAK[:11]}, "energyweekdayschedule"),
        ({"energyratestructure": [[{"rate": None}]] * 3}, "energyratestructure"),
    ],
)
def test_what_would_change_the_bill_is_refused_by_name_and_line(urdb, tmp_path, change, name):
    with pytest.raises(InputError) as refusal:
        urdb(TOU | change)
    assert refusal.value.cause.startswith(name)
    assert f'"{name}"' in (tmp_path / "t.json").read_text().splitlines()[refusal.value.line - 1]


def test_what_changes_nothing_is_let_through(urdb):
    idle = {"label": "x", "demandratchetpercentage": [0] * 12, "coincidentratestructure": [[{"rate": 0, "unit": "kW"}]]}
    assert bill(urdb(TOU | idle), np.ones(8760)).total == pytest.approx(1257.00)


@pytest.fixture
def billed(tmp_path):
    """Two days of a steady kilowatt, from Saturday 30 March 2024."""
    (tmp_path / "on.py").write_text(
        "from emsgen import Controller\nems = Controller('on')\nems.state('on', [ems.switch('k', role='none')])"
    )
    rows = "".join(f"2024-03-{30 + n // 24}T{n % 24:02}:00+01:00,1000\n" for n in range(48))
    (tmp_path / "w.csv").write_text(f"# emsgen weather version 1\ntime,load_w\n{rows}")

    def run(tables, prices=""):
        (tmp_path / "p.csv").write_text(prices, encoding="utf-8")
        (tmp_path / "s.toml").write_text(
            f'version = 1\ncontroller.spec = "on.py"\nweather.file = "w.csv"\n[plant.grid]\n{tables}'
        )
        return api.sim(tmp_path / "s.toml", fast=True).to_json()["money"]["bill"]

    return run


def test_a_period_keeps_to_summer_time(billed):
    period = '[tariff]\nprice = 0\n[[tariff.periods]]\nstart = "01:00"\nend = "04:00"\nprice = 1\n'
    assert billed(period) == pytest.approx(6)
    assert billed(period + '[clock]\nzone = "Europe/Paris"') == pytest.approx(5)
    with pytest.raises(InputError, match=r"s.toml:\d+: Asia/Tokyo is at UTC\+09"):
        billed(period + '[clock]\nzone = "Asia/Tokyo"')


def prices(header, cell, delimiter=","):
    stamps = np.datetime64("2024-03-29T23:00") + np.arange(48).astype("m8[h]")
    return "\n".join([header, *(f"{stamp}Z{delimiter}{cell(n)}" for n, stamp in enumerate(stamps))])


@pytest.mark.parametrize(
    "text",
    [
        prices("time,price", lambda n: (n - 10) / 100),
        prices("time;Day-ahead [EUR/MWh]", lambda n: f"{10 * (n - 10)},0", ";"),
        prices("time,zone,Preis (ct/kWh)", lambda n: f"DE,{n - 10}"),
        prices("time,export price,import price", lambda n: f"9e-2,{(n - 10) / 100}"),
    ],
)
def test_a_file_of_hourly_prices_is_read_in_its_unit_with_negative_prices(billed, text):
    assert billed('[tariff]\nfile = "p.csv"\nadded_price = 0.1', text) == pytest.approx(sum(range(-10, 38)) / 100 + 4.8)


@pytest.mark.parametrize(
    ("tables", "text", "message"),
    [
        ('file = "p.csv"', prices("time,price", lambda n: 80 + n), "p.csv:1: 'price' does not say its unit"),
        ('file = "p.csv"', prices("time,price", lambda n: "" if n == 7 else 0.2), "p.csv:9: 'price' has no price for"),
        ('file = "p.csv"', prices("time,a,b", lambda n: "0.1,0.2"), "not clear which of 'a', 'b'"),
        ('file = "none.json"', "", "s.toml:6: there is no file none.json"),
        ("export_price = 1", "", "needs a price, tiers or a file"),
        (
            'price = 1\nperiods = [{price = 2, end = "09:00"}, {price = 3, start = "08:00"}]',
            "",
            "s.toml:7: .*overlaps period 1",
        ),
        ('price = 1\nperiods = [{price = 2, end = "09:10"}]', "", "quarter of an hour"),
        ("tiers = [{price = 1, up_to_kwh = 5}]", "", "the last has none"),
    ],
)
def test_an_unclear_tariff_is_refused(billed, tables, text, message):
    assert tomllib.loads(tables)
    with pytest.raises(InputError, match=message):
        billed(f"[tariff]\n{tables}", text)

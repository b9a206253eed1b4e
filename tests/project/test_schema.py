"""No key of a project is dropped: a change to it changes what each stage that it bears on finds."""

import copy
import dataclasses
import functools
import math
import re
import shutil
import tomllib
import typing
from pathlib import Path

import openpyxl
import pytest
import tomlkit

from emsgen import api
from emsgen.base.errors import InputError
from emsgen.project.board import plan_build
from emsgen.project.schema import Project
from emsgen.sizing import DEFAULT_CATALOG

# The number of cells cancels out of both PV models, which fit the diode to the datasheet.
LABELS = {"name", "description", "plant.pv.panel.name", "plant.pv.panel.cells", "weather.altitude_m"}
# These only end a search early, so their effect depends on the machine. Their own tests make a search slow.
PATIENCE = {"controller.time_limit_s", "sizing.bounds.time_limit_s", "sizing.bounds.max_unknown"}

SPEC = """
from emsgen import Controller
from emsgen.units import ms, percent, s

def controller(low=30 * percent):
    ems = Controller("site", tick=100 * ms, dead_time=100 * ms)
    soc = ems.input("soc", max=100 * percent, step=1 * percent, measures="soc")
    band = ems.setting("band", 20 * percent, min=10 * percent, max=40 * percent, step=5 * percent)
    empty = ems.condition("empty", soc <= low, hysteresis=band)
    backup, extra = ems.switches(backup="grid", extra="none")
    ems.state("island", [extra], when=~empty)
    ems.on_stale(after=60 * s, to=ems.state("helped", [backup], when=empty))
    return ems
"""
ENGINE_SPEC = """
from emsgen import Controller
from emsgen.units import V, minutes, ms, rpm, s

ems = Controller("engine", tick=100 * ms, dead_time=500 * ms, ordered=True)
speed = ems.input("speed", max=3000 * rpm, step=10 * rpm, measures="generator_speed")
link = ems.input("link", max=40 * V, step=0.1 * V, measures="link_voltage")
hurry = ems.flag("hurry")
pre, main = ems.switches(pre="precharge", main="battery")
run, starter = ems.switches(run="generator_run", starter="generator_starter")
charging, cranking = ems.state("charging", [pre]), ems.state("cranking", [main, run, starter])
turning, running = ems.state("turning", [main, run, starter]), ems.state("running", [main, run])
stopping, bleeding = ems.state("stopping", []), ems.state("bleeding", [])
ems.transition(charging, cranking, when=link > 20 * V)
ems.transition(cranking, turning, when=speed > 250 * rpm)
ems.transition(turning, running, when=speed > 1400 * rpm)
ems.transition([cranking, turning], stopping, after=20 * s)
ems.transition(running, stopping, when=hurry, urgent=True)
ems.transition(running, stopping, after=50 * minutes)
ems.transition(stopping, bleeding, when=speed < 10 * rpm)
ems.transition(bleeding, charging, when=link < 5 * V)
ems.on_stale(after=1 * s, to=stopping)
"""
PANEL = "{isc_a = 9.34, voc_v = 45.5, imp_a = 8.78, vmp_v = 37.0, cells = 72}"
BASE = f"""
version = 1
controller.spec = "site.py"
weather.file = "weather.csv"
load.profile_w = [300]
envelope = {{load_w = {{min = 0, max = 400}}, irradiance_w_m2 = {{min = 0, max = 900}}, air_c = 20, wind_m_s = 4}}
goals = {{hours = 24}}
needs = {{peak_w = 400, surge_w = 500, energy_wh = 3000, autonomy_h = 12, insolation_kwh_m2 = 4, ac_v = 120}}
[plant]
pv = {{panel = {PANEL}, series = 2, parallel = 2, tilt_deg = 30}}
wind = {{curve_m_s = [3, 10], curve_w = [0, 300]}}
battery = {{model = "copetti", capacity_ah = 100, series = 2}}
charge_controller = {{current_a = 30, max_pv_v = 150, output_v = 24}}
inverter = {{rated_w = 900, surge_w = 1800, input_v = 24, ac_v = 120}}
grid = {{}}
"""
# Each is a change to BASE that lets some key show. None removes a key.
ALONE = {"plant.grid": None, "plant.wind": None, "envelope.wind_m_s": None, "wiring.switches": {"backup": "none"}}
ON_GRID = {"plant.battery.max_discharge_w": 100, "wiring.inputs": {"soc": 0}, "goals.soc_min_pct": 1}
DARK = ON_GRID | {"outages.schedule": [{"start": "02:00", "hours": 1}]}
ENGINE = {"plant.generator.rated_w": 500, "wiring.switches": {"backup": "generator"}}
TIERS = {"wiring.switches": {"extra": "load"}, "wiring.load_shares": {"extra": 0.5}}
ENERGY = {"plant.battery": {"capacity_wh": 2000}, "plant.bus_v": 24}
LISTED = {"plant.pv.panel": None, "plant.pv.cec_name": "Canadian Solar Inc. CS6U-325P"}
CURVE = {"plant.wind": {"curve_file": "curve.csv", "curve_unit": "W"}}
OWN = ON_GRID | {"plant.grid.outages": [{"start_h": 2, "hours": 1}]}
NO_FILE = {"weather": None, "load": None, "goals.soc_min_pct": 1}
SUNNY = NO_FILE | {"envelope.irradiance_w_m2": {"min": 0, "max": 900}, "envelope.wind_m_s": 6}
METERED = {
    "plant.pv": {"model": "measured"},
    "plant.wind": {"model": "measured"},
    "measured": {"pv": {"file": "power.csv", "column": "a", "unit": "W"}},
    "measured.wind": {"file": "power.csv", "column": "a", "unit": "W"},
    "load": {"file": "power.csv", "column": "a", "unit": "W"},
    "envelope": {key: {"min": 0, "max": 400} for key in ("load_w", "pv_w", "wind_w")},
}
STEADY = NO_FILE | {"plant.pv": {"model": "measured"}, "plant.wind": {"model": "measured"}}
STEADY |= {"envelope": {"load_w": 200, "pv_w": 50, "wind_w": 50}}
OUTAGE_FILE = ON_GRID | {"outages.file": "outages.csv"}
BRIEF = DARK | {"goals.hours": 4, "outages.schedule": [{"start": "02:00", "hours": 0.002}]}
CHATTER = {"controller.spec": "chatter.py", "weather.end": "2023-06-13"}
DERIVED = {"envelope": {"from_weather": True, "budget_days": [1]}}
RESIZED = ALONE | {"weather": None, "load": None, "envelope.load_w": 100, "goals": {"hours": 1, "soc_min_pct": 10}}
WINDY = RESIZED | {"plant.wind": {"curve_m_s": [3, 10], "curve_w": [0, 300]}, "envelope.wind_m_s": 4}
WINDY |= {"sizing.catalog": "catalog"}
ANSWERS = {"controller.spec": "engine.py", "wiring.inputs": {"hurry": False}, "plant.generator.rated_w": 500}
ANSWERS |= {"plant.precharge": {"resistance_ohm": 10, "capacitance_f": 0.1}, "weather.end": "2023-06-13"}
PRICED = ENGINE | {"tariff.price": 0.2, "plant.generator.fuel_price": 1, "plant.generator.fuel_l_per_kwh": 0.3}
PARTS = ("pv", "wind", "battery", "charge_controller", "inverter", "generator")
PRICED |= {f"plant.{part}.price": 100 for part in PARTS}
BUYING = ON_GRID | {"tariff.price": 0.2}
TIERED = ON_GRID | {"tariff.tiers": [{"price": 0.1, "up_to_kwh": 1}, {"price": 0.3}]}
NIGHTLY = BUYING | {"tariff.periods": [{"start": "20:00", "end": "03:00", "price": 0.5}]}
TIERED_NIGHTLY = BUYING | {"tariff.periods": [{"end": "03:00", "tiers": TIERED["tariff.tiers"]}]}
SPOT = ON_GRID | {"tariff": {"file": "prices.csv", "column": "a", "unit": "kWh"}}
SHADED = {"plant.pv.shade": [{"start": "10:00", "end": "12:00", "pattern": "0.3,1/1,1"}]} | DERIVED
RIVER = {"plant.wind": None, "plant.hydro": {"file": "power.csv", "column": "a", "unit": "L/s", "head_m": 0.2}}
RIVER |= {"plant.hydro.design_l_s": 150} | DERIVED
REFILLED = NO_FILE | {"envelope.irradiance_w_m2": 0, "envelope.wind_m_s": 0, "plant.grid.charge_w": 200}


def event(**keys):
    return ANSWERS | {"events": [{"start_h": 1} | keys]}


def rows(stages, setting, prefix, **values):
    return [(f"{prefix}.{key}", value, stages, setting) for key, value in values.items()]


def reading(table, setting, other):
    """A reader's options. A value that the file cannot have shows as a refusal."""
    wrong = {"decimal_mark": ",", "date_order": "mdy", "encoding": "utf-16"}
    timing = {
        "zone": "+01:00",
        "stamp": "end",
        "step_s": 60,
        "start": "2023-06-14",
        "end": "2023-06-13",
        "max_gap_h": 0,
    }
    timing |= {"rows": "time=13/06/2023 12:00", "empty": "zero"}
    first = other.replace("2.csv", ".csv")
    workbook = setting | {f"{table}.file": "all.xlsx", f"{table}.sheet": first}
    plain = rows("sim", setting, table, file=other, **wrong, **({} if table == "outages" else timing))
    return [*plain, *rows("sim", workbook, table, sheet=other)]


BOUNDS = {"soc_min_pct": 45, "soc_max_pct": 55, "cell_min_v": 2.0, "cell_max_v": 2.1, "max_charge_a": 1}
BOUNDS |= {"max_discharge_a": 1, "max_grid_kwh_per_day": 0.01}
POWER = {"column": "b", "unit": "kW", "counter": True, "scale": 0.5}
CHANGES = [
    *rows("sim check", {}, "controller", spec="other.py", parameters={"low": "40 %"}),
    *rows("sim check", REFILLED, "controller", settings={"band": "35 %"}),
    *reading("weather", {}, "weather2.csv"),
    *rows("sim", {}, "weather", latitude=45, longitude=5, wind_height_m=2),
    *rows("sim", {}, "weather", temp_air_c=40, wind_speed_m_s=9, columns={"ghi": "Spare (W/m2)"}),
    *rows("sim check", DERIVED, "load", profile_w=[2000], scale=9),
    *(row for table in ("load", "measured.pv", "measured.wind") for row in reading(table, METERED, "power2.csv")),
    *(row for table in ("load", "measured.pv", "measured.wind") for row in rows("sim", METERED, table, **POWER)),
    *reading("outages", OUTAGE_FILE, "outages2.csv"),
    *rows("sim check", DARK, "outages.schedule.0", start="03:00", hours=0.001),
    *rows("sim check", OWN, "plant.grid.outages.0", start_h=3, hours=0.001),
    *rows("sim check", OWN | {"load.profile_w": [0] * 12 + [300] * 12} | DERIVED, "plant.grid.outages.0", every_h=20),
    *rows("sim", ENERGY, "plant", bus_v=12),
    *rows("sim", {}, "plant.pv", model="explicit", series=1, parallel=1, tilt_deg=60, azimuth_deg=90, albedo=0.9),
    *rows("sim", {}, "plant.pv", noct_c=60, derate=0.5, tracker_efficiency=0.5),
    *rows("sim", SHADED, "plant.pv.shade.0", start="09:00", end="14:00", pattern="0,0/1,1", tracker_efficiency=0.5),
    *rows("sim", {"events": [{"kind": "array", "start_h": 1, "pattern": "1,1/1,1"}]}, "events.0", pattern="1,1/1,open"),
    *rows("sim", RIVER, "plant.hydro", column="b", unit="cfs", head_m=0.4, design_l_s=20),
    *reading("plant.hydro", RIVER, "power2.csv"),
    *rows("sim", RIVER, "plant.hydro", efficiency=0.3, residual_l_s=50, least_l_s=100),
    *rows(
        "money", RIVER | BUYING | {"plant.hydro.price": 100}, "plant.hydro", price=9, upkeep_per_year=9, life_years=0.5
    ),
    *rows("sim", LISTED, "plant.pv", cec_name="Canadian Solar Inc. CS6U-330P"),
    *rows("sim", {}, "plant.pv.panel", isc_a=9.6, voc_v=46.5, imp_a=8.5, vmp_v=36, isc_pct_per_k=0.08, noct_c=50),
    *rows("sim", {}, "plant.pv.panel", voc_pct_per_k=-0.36),
    *rows("sim", {}, "plant.wind", model="measured", curve_m_s=[2, 10], curve_w=[0, 400], count=2, hub_height_m=20),
    *rows("sim", {}, "plant.wind", cut_out_m_s=3.5, efficiency=0.5),
    *rows("sim", {"plant.wind.hub_height_m": 2}, "plant.wind", shear_exponent=0.1),
    *rows("sim", {"plant.wind.hub_height_m": 1}, "plant.wind", standby_w=5),
    *rows("sim", CURVE, "plant.wind", curve_file="curve2.csv", curve_unit="kW"),
    *rows("sim", {}, "plant.battery", model="energy", capacity_ah=200, unit_v=6, series=4, parallel=2),
    *rows("sim", {}, "plant.battery", charge_efficiency=0.8, discharge_efficiency=0.8, max_charge_w=10),
    *rows("sim", {}, "plant.battery", max_discharge_w=10, initial_soc_pct=90, min_soc_pct=40, max_soc_pct=60),
    *rows("sim", {}, "plant.battery", temperature_c=0),
    *rows("sim", ENERGY, "plant.battery", capacity_wh=4000),
    *rows("sim", {}, "plant.charge_controller", efficiency=0.8, current_a=5, taper_cell_v=2.3),
    *rows("sim", {"plant.charge_controller.current_a": 5}, "plant.charge_controller", count=2),
    *rows("rules", {}, "plant.charge_controller", max_pv_v=50, output_v=12),
    *rows("sim", {}, "plant.inverter", efficiency=0.8, rated_w=100),
    *rows("rules", {}, "plant.inverter", input_v=12, ac_v=230, surge_w=1000),
    *rows("sim", {}, "plant.grid", max_import_w=10),
    *rows("sim", ON_GRID, "plant.grid", max_export_w=0),
    *rows("sim", ENGINE, "plant.generator", rated_w=100, charges_battery=False),
    *rows("sim check", {}, "wiring", switches={"backup": "pv"}, inputs={"soc": 90}),
    *rows("sim", ENGINE | {"plant.generator.charges_battery": False}, "plant.generator", min_load_pct=100),
    *rows("sim", ENGINE, "plant.generator", fuel_l_per_kwh=1, idle_l_per_h=1),
    *rows("sim", ANSWERS, "plant.generator", crank_s=9, start_tries=2, warm_up_s=600, stop_s=9, speed_rpm=1300),
    *rows("sim", ANSWERS, "plant.generator", cranking_rpm=300),
    *rows("sim", ANSWERS, "plant.precharge", resistance_ohm=30, capacitance_f=0.3, bleed_s=30),
    *rows("sim", ANSWERS, "plant.contacts", close_s=0.4, open_s=0.4),
    *rows("sim check", {"wiring.inputs": {"soc": 0}}, "plant.grid", charge_w=500),
    *rows("sim", event(kind="silent", hours=1), "events.0", kind="failed_start", start_h=2, hours=2),
    *rows("sim", event(kind="failed_start"), "events.0", tries=5),
    *rows("sim", event(kind="weld", switch="main"), "events.0", switch="run"),
    *rows("sim", event(kind="stuck", input="speed"), "events.0", input="link"),
    *rows("sim", event(kind="set", hours=0.1, inputs={"hurry": False}), "events.0", inputs={"hurry": True}),
    *(
        row
        for part in PARTS
        for row in rows("money", PRICED, f"plant.{part}", price=9, upkeep_per_year=9, life_years=0.5)
    ),
    *rows("money", PRICED, "plant.battery", life_cycles=50),
    *rows("money", PRICED, "plant.generator", fuel_price=2, upkeep_per_hour=1, life_hours=100),
    *rows("money", PRICED, "economics", years=9, installation_share=0.5, upkeep_per_year=1, discount_rate=0.1),
    *rows(
        "money", BUYING, "tariff", price=1, export_price=1, demand_per_kw=9, fixed_per_month=9, metering="net_metering"
    ),
    *rows("money", TIERED, "tariff.tiers.0", price=1, up_to_kwh=9),
    *rows("money", NIGHTLY, "tariff.periods.0", start="22:00", end="01:00", days="Sun", months=[1], price=1),
    *rows("money", NIGHTLY | {"tariff.periods.0.end": "15:00"}, "tariff.periods.0", export_price=1, demand_per_kw=9),
    *rows(
        "money",
        TIERED_NIGHTLY | {"tariff.periods.0.tiers.0.up_to_kwh": 2},
        "tariff.periods.0.tiers.0",
        price=1,
        up_to_kwh=9,
    ),
    *rows("money", NIGHTLY, "clock", zone="Europe/Paris"),
    *rows("money", SPOT, "tariff", file="prices2.csv", column="b", export_column="b", unit="MWh", added_price=1),
    *rows("money", SPOT, "tariff", zone="+01:00", stamp="end", date_order="mdy", decimal_mark=",", encoding="utf-16"),
    *rows("money", SPOT | {"tariff.file": "all.xlsx", "tariff.sheet": "prices.csv"}, "tariff", sheet="prices2.csv"),
    *rows("sim check", {"wiring.switches": {"extra": "load"}}, "wiring", adds_w={"extra": 200}),
    *rows("sim", ON_GRID | {"plant.grid.outages": [{"start_h": 0, "hours": 0.01}]}, "limits", start_up_s=60),
    *rows("check", TIERS | {"wiring.inputs": {"soc": 50}, "goals.hours": 1}, "goals", start_up_s=60),
    *rows("check", ON_GRID, "goals", any_outages=True),
    *rows("check", ENGINE | {"plant.grid": None}, "goals", start_tries=2),
    *rows(
        "own",
        PRICED | {"plant.battery": {"capacity_wh": 2000}, "plant.bus_v": 24, "envelope": None, "goals": None},
        "sizing",
        settings={"band": ["10 %", "20 %"]},
    ),
    *rows("sim", TIERS, "wiring", load_shares={"extra": 0.2}),
    *rows("sim check", TIERS, "wiring", may_shed=["extra"]),
    *(row for table in ("limits", "goals") for row in rows("sim check", {}, table, **BOUNDS)),
    *rows(
        "sim check",
        DARK | {"goals.always_served": False, "limits.max_unserved_pct": 100},
        "limits",
        max_unserved_pct=0.01,
    ),
    *rows(
        "sim check", {"goals.always_served": False, "limits.max_unserved_pct": 100} | DARK, "limits", always_served=True
    ),
    *rows("sim check", {"limits.max_unserved_pct": 100} | DARK, "goals", always_served=False),
    *rows(
        "sim check",
        BRIEF | {"goals.always_served": False, "limits.always_served": True},
        "limits",
        ride_through_s=60,
        tolerated_w=390,
    ),
    *rows("sim check", BRIEF | {"limits.max_unserved_pct": 100}, "goals", ride_through_s=60, tolerated_w=390),
    *rows("sim", CHATTER, "limits", max_changes_per_hour=2000),
    *rows("sim check", {"goals.soc_min_pct": 32}, "goals", hours=1),
    *rows("sim check", ON_GRID, "goals", outage_h=3),
    *rows("sim check", NO_FILE, "envelope", load_w=10, wind_m_s=9, wind_height_m=1),
    *rows("check", SUNNY, "envelope", irradiance_w_m2=500),
    *rows("check", NO_FILE | {"envelope.irradiance_w_m2": 200}, "envelope", air_c=-20),
    *rows("sim check", STEADY, "envelope", pv_w=500, wind_w=500),
    *rows("check", {}, "envelope.load_w", min=350, max=200),
    *rows("check", {"envelope.budgets": [{"days": 2, "kwh_m2": 8}]}, "envelope.budgets.0", days=1, kwh_m2=30),
    *rows(
        "check",
        METERED | {"load.file": "quarters.csv", "envelope.changes_per_hour": 3},
        "envelope",
        steady_s=1000,
        changes_per_hour=1,
    ),
    *rows("check", DERIVED, "envelope", from_weather=False, budget_days=[]),
    *rows("rules size", ALONE, "needs", peak_w=480, surge_w=2000, energy_wh=6000, autonomy_h=48, insolation_kwh_m2=2),
    *rows("rules size", ALONE, "needs", ac_v=230, depth_of_discharge=0.2, array_margin=2),
    *rows("rules size", ALONE | {"needs.ac_v": 127}, "needs", ac_tolerance=0.0, max_charge_c=0.05),
    *rows("rules size", ALONE | {"needs.energy_wh": 9000}, "needs", coldest_c=-90, hottest_c=60),
    *rows("size", ALONE, "sizing", catalog="catalog", rules="published"),
    *rows("size", ALONE, "sizing.economics", years=9, installation_share=0.5, upkeep_per_year=1, discount_rate=0.1),
    *rows("size", ALONE, "sizing.economics", battery_life_years=2),
    *rows("resize", RESIZED, "sizing.bounds", max_array_w=1, max_battery_wh=1),
    *rows("resize", RESIZED | {"envelope.irradiance_w_m2.max": 2000}, "sizing.bounds", spare_controllers=0),
    *rows("resize", WINDY, "sizing.bounds", max_turbines=1),
    *rows("sim check build", {"board.name": "icebreaker"}, "board", name="slow.toml"),
    *rows(
        "build", {"board.name": "icebreaker", "controller.spec": "pv_wind_battery_ideal"}, "board", ideal_switches=True
    ),
]


def rounded(found):
    """A difference in the last digits is no change."""
    return re.sub(r"-?\d+\.\d+(e-\d+)?", lambda number: f"{round(float(number[0]), 9) + 0:.9g}", repr(found))


def figures(result, *names):
    return [result.verdict, *(getattr(result, name) for name in names)]


def simulated(target):
    run = api.sim(target, fast=True).loop
    return figures(
        run,
        "energy_kwh",
        "soc_min",
        "soc_max",
        "cell_min_v",
        "first_failure_hour",
        "chatter_h",
        "generator",
        "state_hours",
    )


def checked(target):
    result = api.check(target, only="weather")
    proof = figures(result.weather, "first_failure_hour", "lowest_soc_pct", "highest_soc_pct", "soc_band")
    proof.append(result.weather.longest_interruption_s)
    return [result.verdict, *proof, result.envelope.budgets if result.fit and result.fit.inside else None]


STAGES = {
    "sim": simulated,
    "check": checked,
    "money": lambda target: [getattr(api.sim(target, fast=True).money, name) for name in ("bill", "npc")],
    "own": lambda target: len(api.size(target).ownership.tried),
    "rules": lambda target: [(rule.rule, rule.margin_pct) for rule in api.check(target, only="sizing").rules.checks],
    "size": lambda target: figures(api.size(target, rules_only=True).sizing, "lcc", "runners_up"),
    "resize": lambda target: api.size(target).sizing.in_loop.candidates,
    "build": lambda target: plan_build(api.load_target(target), None).board.link,
}


@pytest.fixture(scope="module")
def outcome(tmp_path_factory, root):
    folder = tmp_path_factory.mktemp("schema")
    every_hour = [(f"{13 + n // 24}/06/2023 {n % 24:02}:00", n) for n in range(72)]
    hours = every_hour[:30] + every_hour[31:]

    def sun(n):
        return max(0, round((800 - 60 * (n // 24)) * math.sin((n % 24 - 5.5) / 14 * math.pi)))

    def table(head, row, stamps=hours):
        return head + "".join(f"\n{stamp};{row(n)}" for stamp, n in stamps)

    head = "# latitude: 40\n# longitude: 0\n# zone: UTC\n# stamp: start\ntime;ghi;temp_air;wind_speed;Spare (W/m2)"
    quarters = [(f"{stamp[:-2]}{minute}", n) for stamp, _ in hours for n, minute in enumerate(("00", "15", "30", "45"))]
    files = {
        "site.py": SPEC,
        "other.py": SPEC.replace("30 * percent", "40 * percent"),
        "chatter.py": SPEC.replace("when=empty", "when=~backup").replace("when=~empty", "when=backup"),
        "engine.py": ENGINE_SPEC,
        "prices.csv": table("time;a;b", lambda n: f"{n % 7}.5;{n % 5}.5", every_hour),
        "prices2.csv": table("time;a", lambda n: f"{n % 3}.5", every_hour),
        "weather.csv": table(head, lambda n: f"{'' if n == 12 else sun(n)};20.0;4;{sun(n) // 2}"),
        "weather2.csv": table(head, lambda n: f"{sun(n)};20.0;9;0"),
        "power.csv": table("time;a;b", lambda n: f"{sun(n) // 4 + n % 2}.5;{sun(n) // 8}"),
        "power2.csv": table("time;a", lambda n: sun(n) // 3),
        "quarters.csv": table("time;a", lambda n: 100 + n, quarters),
        "outages.csv": "start;hours\n13/06/2023 02:00;1.5",
        "outages2.csv": "start;hours\n13/06/2023 03:00;1",
        "curve.csv": "speed,power\n3,0\n5,10\n10,30",
        "curve2.csv": "speed,power\n3,0\n5,20\n10,60",
        "slow.toml": (root / "boards/icebreaker.toml").read_text().replace("19200", "19200\nsample_period_s = 50"),
    }
    shutil.copytree(DEFAULT_CATALOG, folder / "catalog")
    files["catalog/turbines.csv"] = "model,price,power_curve\nsmall,100,../turbine.csv"
    files["turbine.csv"] = "speed (m/s),power (W)\n3,0\n5,100\n10,300"
    files["catalog/panels.csv"] = "\n".join((Path(DEFAULT_CATALOG) / "panels.csv").read_text().splitlines()[:2])
    for name, text in files.items():
        (folder / name).write_text(text)
    book = openpyxl.Workbook()
    for name in (f"{stem}{n}.csv" for stem in ("weather", "power", "outages", "prices") for n in ("", 2)):
        sheet = book.create_sheet(name)
        for line in files[name].splitlines():
            sheet.append(line.split(";"))
    book.save(folder / "all.xlsx")

    @functools.cache
    def of_text(stage, text):
        (folder / "site.toml").write_text(text)
        try:
            return STAGES[stage](folder / "site.toml")
        except InputError as refusal:
            return refusal

    return lambda stage, changes: of_text(stage, tomlkit.dumps(changed(tomllib.loads(BASE), changes)))


def changed(project, changes):
    for key, value in changes:
        *tables, last = (int(part) if part.isdigit() else part for part in key.split("."))
        table = functools.reduce(lambda t, k: t[k] if isinstance(t, list) else t.setdefault(k, {}), tables, project)
        if value is None:
            table.pop(last, None)
        else:
            table[last] = copy.deepcopy(value)
    return project


def keys_of(kind, path=()):
    if not dataclasses.is_dataclass(kind):
        return {key for part in typing.get_args(kind) for key in keys_of(part, path)}
    hints = typing.get_type_hints(kind)
    inner = {field.name: keys_of(hints[field.name], (*path, field.name)) for field in dataclasses.fields(kind)}
    return {key for name, keys in inner.items() for key in keys or {".".join((*path, name))}}


def test_every_key_is_changed_here_or_is_a_label():
    def general(key):
        """An envelope's quantities are all one kind of range."""
        return key.rsplit(".", 1)[0] if key.startswith("envelope.") and key.endswith((".min", ".max")) else key

    tried = {general(key.replace(".0.", ".")) for key, *_ in CHANGES}
    assert {general(key) for key in keys_of(Project)} == tried | LABELS | PATIENCE


# Only a refusal can show these: the file says otherwise, or the plant then lacks something.
REFUSED = (
    "decimal_mark",
    "date_order",
    "encoding",
    "rows",
    "step_s",
    "max_gap_h",
    "counter",
    "wind.model",
    "from_weather",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value", "stage", "setting"),
    [pytest.param(*row[:2], stage, row[3], id=f"{row[0]} in {stage}") for row in CHANGES for stage in row[2].split()],
)
def test_a_change_shows(outcome, key, value, stage, setting):
    before, after = outcome(stage, setting.items()), outcome(stage, [*setting.items(), (key, value)])
    refusals = [found for found in (before, after) if isinstance(found, InputError)]
    assert len(refusals) <= key.endswith((*REFUSED, "ideal_switches")), refusals[-1].cause
    assert rounded(before) != rounded(after), before

"""The all-weather proof: whole commands, a plain Z3 unrolling beside it, and how time grows with the hours."""

import dataclasses
import json
import time

import z3
from measure import EMSGEN, call, command, table

from emsgen.controllers import shipped
from emsgen.envelope import Budget, Goals, Range, modes, prove_weather, sources
from emsgen.envelope.joined import Joined
from emsgen.machine import lower
from emsgen.plant import Battery, ChargeController, Grid, Inverter, Plant, WindTurbine
from emsgen.project.target import load_target

PEER_LIMIT_S = 45
FLOOR_PCT = 19.8
HOUSE = load_target("manaus_house3")
TURBINE = WindTurbine(curve_m_s=range(3, 13), curve_w=(0, 60, 150, 280, 460, 690, 970, 1250, 1430, 1500))
HYBRID = Plant(
    dataclasses.replace(HOUSE.plant.pv, parallel=3),
    TURBINE,
    Battery(capacity_wh=10_000),
    ChargeController(0.98),
    Inverter(0.95),
    Grid(),
)
WINDY = dataclasses.replace(HOUSE.project.envelope, load_w=Range(150, 600), wind_m_s=Range(0, 30))


def cold(machine, plant, envelope, goals, margins=False):
    """A proof with nothing kept from earlier ones."""
    modes.modes_of.cache_clear()
    sources.panel_bounds.cache_clear()
    return prove_weather(machine, plant, envelope, goals, margins=margins)


def unrolled(machine, hours):
    """The ideal hybrid and its plant in one query. It is the easier problem: exact sensors, no PV or turbine model."""
    plant, bank = HYBRID, Joined(machine, HYBRID, None).bank
    solver, soc, broken = z3.SolverFor("QF_LRA"), z3.RealVal(50), []
    solver.set(timeout=1000 * PEER_LIMIT_S)
    for hour in range(hours):
        pv, wind, load, after = z3.Reals(f"pv{hour} wind{hour} load{hour} soc{hour}")
        (box,) = sources.boxes(plant, WINDY, hour % 24, 1.0)
        for power, (low, high) in zip((pv, wind, load), box.spans, strict=False):
            solver.add(power >= round(low, 1), power <= round(high, 1))
        net = z3.If(pv > load, pv, z3.If(wind > load, wind, pv + wind)) - load
        moved = soc + net * z3.If(net > 0, round(bank.charge_pct_per_wh, 6), round(bank.discharge_pct_per_wh, 6))
        charged = z3.If(soc > 80, soc, z3.If(moved > 80, 80, moved))
        drained = z3.If(soc <= 20, soc, z3.If(moved < 20, 20, moved))
        solver.add(after == z3.If(net > 0, charged, drained))
        soc = after
        broken.append(soc < FLOOR_PCT)
    solver.add(z3.Or(broken))
    return solver.check()


def houses():
    rows = []
    for house, flags in [*((n, ()) for n in range(1, 6)), (1, ("--hours", 12)), (3, ("--hours", 72))]:
        run = command(EMSGEN, "check", f"manaus_house{house}", "--only", "weather", *flags, "--json", repeat=3)
        found = json.loads(run.stdout)
        hours = flags[1] if flags else "for ever"
        rows.append([house, hours, found["verdict"], found["first_failure_hour"], run.seconds, run.peak_mb])
    header = ["house", "hours", "verdict", "first failure, hour", "seconds", "MB"]
    table("All-weather proof of the Manaus houses, whole command", header, rows)


def against_unrolling():
    machine, rows = lower(shipped("pv_wind_battery_ideal")), []
    for hours in (24, 72, 168):
        ours_s, result = call(lambda hours=hours: cold(machine, HYBRID, WINDY, Goals(hours, FLOOR_PCT)))
        start = time.perf_counter()
        answer = unrolled(machine, hours)
        peer_s = time.perf_counter() - start
        said = {"unsat": "pass", "sat": "fail"}.get(str(answer), "timed out")
        rows.append([hours, result.verdict, ours_s, said, peer_s, peer_s / ours_s])
    header = ["hours", "emsgen", "seconds", "Z3 unrolling", "seconds", "ratio"]
    table("The ideal hybrid's SOC floor, beside plain unrolling", header, rows)


def growth():
    plant = HOUSE.plant
    plant = dataclasses.replace(
        plant,
        pv=dataclasses.replace(plant.pv, parallel=2),
        battery=dataclasses.replace(plant.battery, parallel=4),
        charge_controller=dataclasses.replace(plant.charge_controller, count=2),
    )
    envelope = HOUSE.project.envelope
    budgeted = dataclasses.replace(
        envelope, irradiance_w_m2=Range(0, envelope.irradiance_w_m2.max), budgets=(Budget(3, 9),)
    )
    house = HOUSE.machine, plant
    cases = [(f"enlarged house 3, {n} h", *house, envelope, Goals(n, 75)) for n in (24, 168, 876, 8760, 87_600)]
    cases += [
        ("the same for ever", *house, envelope, Goals(None, 75)),
        ("the same for ever, on a budget alone", *house, budgeted, Goals(None, 50)),
        ("timed hybrid for ever", lower(shipped("pv_wind_battery")), HYBRID, WINDY, Goals(None, FLOOR_PCT)),
    ]
    rows = []
    for name, *arguments in cases:
        seconds, result = call(lambda arguments=arguments: cold(*arguments), repeat=1)
        rows.append([name, result.verdict, result.z3_queries, seconds])
    table("One proof, without margins", ["case", "verdict", "Z3 queries", "seconds"], rows)


if __name__ == "__main__":
    houses()
    against_unrolling()
    growth()

"""A verdict and its assumptions, in words."""

from __future__ import annotations

import math

from ..base.verdict import Assumption
from ..base.wording import count
from ..loop import Wiring
from ..loop.measures import AFTER_THE_SWITCHES
from ..loop.monitor import settling_claims
from ..loop.wiring import soc_inputs
from ..machine import Machine
from ..machine.interface import UNTIMED_TICK_S
from ..plant import Contacts, Plant
from .bounds import Envelope
from .goals import ASSUMPTIONS, SETTLES, Goals
from .joined import Joined
from .result import WeatherResult
from .sweep import Stop
from .trace import Counterexample

_GOALS = {
    "soc_min_pct": "SOC stays at or above {:g} %",
    "soc_max_pct": "SOC stays at or below {:g} %",
    "cell_min_v": "a cell stays at or above {:g} V",
    "cell_max_v": "a cell stays at or below {:g} V",
    "max_charge_a": "the charging current stays within {:g} A",
    "max_discharge_a": "the discharging current stays within {:g} A",
    "max_grid_kwh_per_day": "the grid gives at most {:g} kWh a day",
    "always_served": "the load is served",
}


def _goal(goals: Goals, name: str, machine: Machine | None = None) -> str:
    if name == SETTLES and machine:
        return f"'{settling_claims(machine.spec)[0].name}', with the plant in the loop,"
    if name != ASSUMPTIONS:
        return f"'{_GOALS[name].format(getattr(goals, name))}'"
    names = [f"'{rule.name}'" for rule in machine.spec.assumptions] if machine else []
    return f"the assumption {names[0]}" if len(names) == 1 else f"one of the assumptions {', '.join(names)}"


def proved(result: WeatherResult, joined: Joined) -> str:
    goals, wiring, grid = result.goals, joined.wiring, joined.plant.grid
    text = f"proved for {f'{goals.hours} h' if goals.hours else 'ever'}"
    own = grid is not None and any(outage.start_h < (goals.hours or math.inf) for outage in grid.outages)
    outages = ["the site's own outages"] * own + (
        [f"an outage of {goals.outage_h or 0:g} h at any time"] if goals.outage_h else []
    )
    outages = ["any outages"] if goals.any_outages else outages
    text += f", through {' and '.join(outages)}" if outages else ""
    text += f", if the engine fires within {count(goals.start_tries, 'crank')}" if goals.start_tries else ""
    text += ": " + ", ".join(_GOALS[name].format(getattr(goals, name)) for name in goals.names)
    if goals.always_served and wiring and wiring.may_shed:  # the last of the goals
        text += f" (but for {', '.join(wiring.may_shed)}, which may be shed)"
    if joined.machine and joined.machine.spec.assumptions:
        text += ", and what the spec assumes is true"
    text += ", and it settles in steady weather" * (joined.settles_within is not None)
    if result.lowest_soc_pct:
        text += f"; SOC is never under {math.floor(result.lowest_soc_pct * 100) / 100:g} %"
    return text + (f"; still proved with {result.extra_load_pct:g} % more load" if result.extra_load_pct else "")


def failed(goals: Goals, failure: Counterexample, proved_hours: int, machine: Machine | None) -> str:
    text = f"{_goal(goals, failure.goal, machine)} fails in hour {failure.hour} of a weather inside the envelope"
    if failure.sample_period_s:
        text += f", with a sample each {1000 * failure.sample_period_s:g} ms"
    if failure.outage:
        text += f", with an outage from hour {failure.outage.start_h:g}"
    if (failure.start_tries or 1) > 1:
        text += f", with an engine that fires only on crank {failure.start_tries}"
    return text + (f"; no weather fails before hour {proved_hours}" if proved_hours else "")


def undecided(goals: Goals, stop: Stop, machine: Machine | None) -> str:
    when = {"from": "through an outage that starts in", "after": "after an outage, from", None: "from"}[stop.outage]
    goal = _goal(goals, stop.goal, machine)
    return f"not decided: {goal} is not proved {when} hour {stop.hour}, and no failure was found"


def assumptions(
    machine: Machine | None,
    plant: Plant,
    envelope: Envelope,
    goals: Goals,
    wiring: Wiring | None,
    start_s: float,
    sample_period_s: float | None,
    soc_age_s: float = 0.0,
) -> tuple[Assumption, ...]:
    minutes = int(start_s // 60 % 1440)
    start = f"{minutes // 60:02}:{minutes % 60:02}" if minutes else "midnight"
    start += f", with SOC at {plant.battery.initial_soc_pct:g} %" if plant.battery else ""
    more = f" and at up to {envelope.changes_per_hour} other instants within it" if envelope.changes_per_hour else ""
    steady = f", for at least {envelope.steady_s:g} s" if more and envelope.steady_s else ""
    lines = [
        f"The run starts from reset at {start}.",
        f"Weather and load jump anywhere within their bounds on each hour{more}, and are steady in between{steady}.",
        *(["The sun jumps only on the hour."] if more and envelope.budgets else []),
        *(
            f"Any {'day brings' if b.days == 1 else f'{b.days} days running bring'} at least {b.kwh_m2:g} kWh/m²."
            for b in envelope.budgets
        ),
        "The plant is its model: no ageing, self-discharge, surge or failed part, and none of the project's events. "
        + (
            "Contacts lag as the plant says."
            if plant.contacts != Contacts()
            else "Contacts move with their pins, except that an interruption may end a dead time late."
        ),
    ]
    if plant.generator:
        tries = count(goals.start_tries or plant.generator.start_tries, "crank")
        lines.append(f"The engine fires within {tries}, never stalls, and never runs out of fuel.")
    sampling = []
    if machine is not None:
        lines.append("Sensors round to the nearest step, without noise. `trip` stays low.")
        feeds = wiring.inputs.items() if wiring else ()
        lines += [f"Input {name} is always {float(feed):g}." for name, feed in feeds if not isinstance(feed, str)]
        period_s = max(sample_period_s or 0.0, float(machine.spec.tick_s or UNTIMED_TICK_S))
        text = f"The plant is proved with a sample at least every {1000 * period_s:g} ms."
        late = soc_inputs(machine.spec, wiring) if soc_age_s else ()
        others = tuple(port.name for port in machine.spec.inputs if port.name not in late) if late else None
        sampling += [Assumption(text, sample_period_s=period_s, inputs=others)] if machine.spec.inputs else []
        text = f"The reading of SOC is at most {1000 * soc_age_s:g} ms old, and the run starts with the first."
        sampling += [Assumption(text, sample_period_s=soc_age_s, inputs=late)] if late else []
        values = ", ".join(f"{port.name} = {port.text(port.default)}" for port in machine.spec.settings)
        sampling += [Assumption(f"The settings stay as they are: {values}.")] if values else []
    if goals.always_served:
        lines.append(
            f"Served means never more than {goals.tolerated_w:g} W short for longer than {goals.ride_through_s:g} s. "
            "Shorter gaps do not keep coming in steady weather, but their energy is not bounded."
        )
        lines += [f"The load is owed only from {goals.start_up_s:g} s after reset."] * bool(goals.start_up_s)
        if wiring and wiring.may_shed:
            lines.append(f"The load behind {', '.join(wiring.may_shed)} may be shed at any time.")
    if plant.grid is not None:
        outages = ["in the site's own outages"] if plant.grid.outages else []
        outages += [f"once, for {goals.outage_h:g} h, at any time"] if goals.outage_h else []
        said = f"The grid fails only {' and '.join(outages)}." if outages else "The grid is always present."
        lines.append("The grid may fail and return at any times." if goals.any_outages else said)
    if plant.pv is not None and plant.pv.model == "five_parameter":
        lines.append("The five-parameter model is monotone in the way that the explicit one is (tested, not proved).")
    return (*map(Assumption, lines), *sampling)


def warnings(joined: Joined, envelope: Envelope) -> tuple[str, ...]:
    found = list(joined.harness.warnings)
    if joined.machine and joined.settles_within is None and joined.measures & AFTER_THE_SWITCHES:
        about = (
            "with the plant in the loop is watched in simulation, but not proved: it reads the battery, which drifts"
        )
        found += [f"'{claim.name}' {about}" for claim in settling_claims(joined.machine.spec)]
    if envelope.budgets and "irradiance_w_m2" not in envelope.needed_by(joined.plant):
        found.append("the budgets are not used: this plant has no array that is modelled from irradiance")
    return tuple(found)

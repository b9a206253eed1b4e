"""One design through the project's own year, with the project's own controller."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..base.errors import InputError
from ..base.progress import task
from ..loop import ClosedLoop, ForHours, Harness, Limits, LoopResult, Scenario, SteppedController, Wiring, simulate
from ..loop.fast import driven
from ..loop.wear import HOURS_A_YEAR
from ..machine import Machine, System, ir, lower
from ..plant import Plant, PvArray, WindTurbine
from ..plant.pv import Floats
from ..sizing import Needs, check_rules
from ..spec import Spec, with_settings
from .bill import Biller
from .costing import Money, money_of
from .designs import Choice, Settings
from .lifecycle import Terms

Unit = PvArray | WindTurbine


@dataclass(frozen=True)
class Study:
    """All that a trial needs, as plain values that can be sent to another machine.

    `unit_w` has the power, in each step, of one of each kind of panel and turbine.
    """

    spec: Spec
    site: Plant
    scenario: Scenario
    wiring: Wiring
    limits: Limits
    needs: Needs
    biller: Biller | None
    terms: Terms
    sample_period_s: float | None = None
    goals: ForHours | None = None
    unit_w: dict[Unit, Floats] = field(default_factory=dict)

    def machine(self, settings: Settings) -> Machine:
        return lower(with_settings(self.spec, dict(settings)))

    def scenario_of(self, plant: Plant) -> Scenario:
        pv_w, wind_w = (self.unit_w[one_of(part)] * part.count if part else None for part in (plant.pv, plant.wind))
        return replace(self.scenario, pv_w=pv_w, wind_w=wind_w)

    @property
    def lost_load_price(self) -> float:
        """A kWh that is not served costs as much as the dearest that is bought, so that shedding saves nothing."""
        engine, prices = self.site.generator, [self.biller.rates.dearest if self.biller else 0.0]
        if engine:
            prices.append(
                (engine.fuel_price or 0.0) * engine.fuel_l(engine.rated_w / 1000, 1) / (engine.rated_w / 1000)
            )
        return max(prices) / self.site.inverter.efficiency


def one_of(part: Unit) -> Unit:
    unpriced = replace(part, price=None, upkeep_per_year=0.0)
    return replace(unpriced, series=1, parallel=1) if isinstance(unpriced, PvArray) else replace(unpriced, count=1)


class Tried(NamedTuple):
    """`cost` is the net present cost and `lost_load`. A design with an `objection` is out."""

    design: Choice
    objection: str
    money: Money | None = None
    lost_load: float = 0.0

    @property
    def cost(self) -> float:
        return self.money.npc + self.lost_load if self.money and self.money.npc is not None else float("inf")


def try_each(study: Study, designs: Sequence[Choice]) -> list[Tried]:
    """Properties are not watched here: `watched` does that for a design that might win."""
    controllers: dict[Settings, tuple[Machine, SteppedController]] = {}
    tried = []
    with task(f"Simulating {len(designs):,} designs") as advance:
        for design in designs:
            if design.settings not in controllers:
                machine = study.machine(design.settings)
                controllers[design.settings] = machine, SteppedController(machine, _without_hour_meters(machine, study))
            try:
                tried.append(_try(study, design, *controllers[design.settings]))
            except InputError as error:  # a bank that the controller cannot measure, say
                tried.append(Tried(design, f"it cannot be simulated: {error.cause}"))
            advance(len(tried) / len(designs))
    return tried


def _without_hour_meters(machine: Machine, study: Study) -> System:
    """A run-hour timer makes every moment new to the stepper. One that nothing in the plant depends on stands still."""
    system, interface = machine.system, machine.interface
    roles = Harness(interface, study.site, study.wiring).roles
    driving = {name for name, role in roles.items() if role != "none"} | {
        p.pin.name for p in interface.set_points if p.drives
    }
    needed = system.cone(register.node for register in system.registers if register.name in driving).names
    timers = (t if t.counts is ir.TRUE or t.name in needed else replace(t, counts=ir.FALSE) for t in system.timers)
    return replace(system, timers=tuple(timers))


def _try(study: Study, design: Choice, machine: Machine, controller: SteppedController) -> Tried:
    plant = design.to_plant(study.site)
    if broken := check_rules(plant, study.needs).failed:
        return Tried(design, f"it breaks the rule {broken[0].rule}")
    controller.reset()
    loop = ClosedLoop(machine, plant, study.scenario_of(plant), study.wiring, study.limits, study.sample_period_s)
    run = driven(loop, controller.run)
    lost_kwh = (run.energy_kwh.unserved + run.energy_kwh.shed) * HOURS_A_YEAR / run.hours
    lost_load = lost_kwh * study.lost_load_price * study.terms.annuity
    return Tried(design, _objection(run), money_of(run, plant, study.biller, study.terms), lost_load)


def watched(study: Study, design: Choice) -> str:
    """What speaks against a design once the goals, and its spec's assumptions and properties, are watched too."""
    plant = design.to_plant(study.site)
    problem = (plant, study.scenario_of(plant), study.wiring, study.limits)
    machine = study.machine(design.settings)
    return _objection(simulate(machine, *problem, sample_period_s=study.sample_period_s, goals=study.goals))


def _objection(run: LoopResult) -> str:
    names = [*(check.name for check in run.checks if check.verdict == "fail"), *(f"'{it.name}'" for it in run.broken)]
    return (
        ""
        if run.verdict == "pass"
        else f"it breaks {names[0]} in the simulation"
        if names
        else "its controller chatters"
    )

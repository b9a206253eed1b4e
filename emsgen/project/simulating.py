"""The stage `sim`: the controller in closed loop with its plant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.files import sha256
from ..base.verdict import Verdict, worst
from ..base.wording import count
from .memo import tool_key, unless_given
from .stage import Result

if TYPE_CHECKING:
    import pandas as pd

    from ..cosim import CosimResult
    from ..envelope import Failure
    from ..loop import Check, LoopResult
    from ..money import Money
    from ..plant import Plant
    from .setting import Setting

TRACE, EVENTS, WAVEFORM = "trace.csv", "switch_events.csv", "waveform.vcd"


@dataclass(frozen=True, kw_only=True)
class SimResult(Result):
    """`loop` has the plant's figures and trace; it is None if the HDL differed from the spec, as `cosim` then says.

    `cosim` is None for a fast run. `how` says how weather and load were read, and `start` when the weather begins
    ("" if it has no dates). `wiring` says what fed each input, and what each switch connected.
    """

    simulator: str
    loop: LoopResult | None
    cosim: CosimResult | None = field(repr=False)
    plant: Plant = field(repr=False)
    start: str
    how: dict[str, str]
    wiring: dict[str, str] = field(default_factory=dict)
    missed_goal: Failure | None = None
    money: Money | None = None

    supersedes = (TRACE, EVENTS, WAVEFORM)

    @property
    def first_failure_hour(self) -> int | None:
        return self.missed_goal.hour if self.missed_goal else self.loop.first_failure_hour if self.loop else None

    def to_pandas(self) -> pd.DataFrame:
        """One row a step."""
        if self.loop is None:
            raise ValueError(f"this simulation did not finish: {self.summary}")
        return self.loop.to_pandas()

    def details(self) -> dict[str, Any]:
        figures = self.cosim or self.loop
        assert figures is not None
        said = {
            "start": self.start,
            "how": self.how,
            "wiring": self.wiring,
            "money": self.money and self.money.to_json(),
        }
        return figures.to_json() | {"first_failure_hour": self.first_failure_hour} | said


def simulate(setting: Setting, *, fast: bool = False, verilog: Path | None = None, waveform: bool = False) -> SimResult:
    target, inputs = setting.target, setting.inputs
    assert target.project is not None
    problem = (inputs.plant, inputs.scenario, target.project.wiring, setting.limits)
    terms: dict[str, Any] = {"sample_period_s": setting.sample_period_s, "goals": setting.goals}

    def on_hdl() -> SimResult:
        from .. import cosim

        run = cosim.simulate(target.machine, *problem, hdl=verilog, waveform=waveform, **terms)
        return _result(setting, run.loop, run)

    if fast:
        from .. import loop

        return _costed(setting, _result(setting, loop.simulate(target.machine, *problem, **terms), None))
    series = [b"" if values is None else values.tobytes() for values in _series(inputs.scenario)]
    said = (inputs.start, inputs.how, inputs.warnings, setting.warnings)
    given = (
        inputs.plant,
        inputs.scenario.step_s,
        inputs.scenario.clock,
        inputs.scenario.events,
        *problem[2:],
        terms,
        waveform,
        said,
    )
    key = (target.key, repr((given, setting.outage_h, setting.replayed)), *map(sha256, series), simulator_key())
    return _costed(setting, unless_given(verilog, "sim", key, on_hdl))


def _costed(setting: Setting, result: SimResult) -> SimResult:
    from ..money import money_of

    project = setting.target.project
    assert project is not None
    if result.loop is None or setting.replayed:
        return result
    money = money_of(result.loop, result.plant, setting.inputs.biller, project.economics)
    return replace(result, money=money, warnings=(*result.warnings, *money.warnings)) if money else result


def _through_an_outage(setting: Setting, run: LoopResult) -> tuple[Check, ...]:
    """The goals once more, on the stepper, with the grid away from the step that starts on the lowest charge."""
    from ..envelope import Counterexample
    from ..loop import simulate
    from ..plant import Outage
    from .goals import goals_of

    target, inputs, goals = setting.target, setting.inputs, goals_of(setting.target)
    assert target.project is not None
    assert setting.outage_h is not None
    hours, soc = run.trace.columns["hour"], run.trace.columns.get("soc_pct")
    early = hours[1:] <= min(goals.hours or run.hours, run.hours) - setting.outage_h
    start_h = float(hours[1 + soc[:-1][early].argmin()]) if soc is not None and early.any() else 0.0
    plant = Counterexample(0, "", {}, outage=Outage(start_h, setting.outage_h)).plant(inputs.plant)
    again = simulate(
        target.machine,
        *(plant, inputs.scenario, target.project.wiring),
        sample_period_s=setting.sample_period_s,
        goals=setting.goals and setting.goals._replace(limits=goals.limits()),
        properties=False,
    )
    scope = f"a goal, in a second run with an outage of {setting.outage_h:g} h from hour {start_h:g}"
    return tuple(check._replace(scope=scope) for check in again.checks if check.scope)


def _wiring(setting: Setting) -> dict[str, str]:
    from ..loop import Harness

    target = setting.target
    assert target.project is not None
    harness = Harness(target.machine.interface, setting.inputs.plant, target.project.wiring)
    shares, found = harness.wiring.load_shares, {}
    for pin, measure, constant in harness.channels:
        if pin.setting is None:
            found[pin.name] = measure or f"always {constant:g} {pin.unit}".strip()
    found |= {
        flag: f"the contact of {switch}" for flag, switch in harness.interface.feedback if found[flag] == "contact"
    }
    found |= {point.pin.name: point.pin.measures or "" for point in harness.interface.set_points}
    for name, role in harness.roles.items():
        found[name] = f"{100 * shares[name]:g} % of the load" if name in shares else role
        found[name] += f" of a further {harness.wiring.adds_w[name]:g} W" if name in harness.wiring.adds_w else ""
        found[name] += ", which may be shed" if name in harness.wiring.may_shed else ""
    return found


def simulator_key() -> str:
    from ..cosim import default_simulator

    return default_simulator() + tool_key("iverilog", "vvp", "ghdl")


def _series(scenario: Any) -> list[Any]:
    return [scenario.load_w, scenario.pv_w, scenario.wind_w, scenario.grid_present]


def _result(setting: Setting, loop: LoopResult | None, cosim: CosimResult | None) -> SimResult:
    run = cosim or loop
    assert run is not None
    missed = setting.replayed.first_failure(loop) if setting.replayed and loop else None
    verdict: Verdict = "fail" if missed else run.verdict  # type: ignore[assignment]
    if loop and setting.outage_h:
        further = _through_an_outage(setting, loop)
        verdict = worst([verdict, *(check.verdict for check in further)])
        loop = replace(loop, checks=(*loop.checks, *further), verdict=verdict)
        cosim = cosim and replace(cosim, loop=loop)
    period_s = setting.sample_period_s
    sampling = (
        {"samples": f"each change is seen up to {1000 * period_s:g} ms late, as over the board's link"}
        if period_s
        else {}
    )
    files: dict[str, str | bytes] = {TRACE: loop.to_csv(), EVENTS: loop.trace.events_csv()} if loop else {}
    if cosim and cosim.waveform:
        files[WAVEFORM] = cosim.waveform
    return SimResult(
        verdict=verdict,
        summary=_summary(loop, cosim, missed, verdict),
        warnings=(*setting.warnings, *setting.inputs.warnings, *run.warnings),
        files=files,
        tools={cosim.simulator: cosim.simulator_version} if cosim else {},
        simulator=run.simulator,
        loop=loop,
        cosim=cosim,
        plant=setting.inputs.plant,
        start=setting.inputs.start,
        how=setting.inputs.how | sampling,
        wiring=_wiring(setting),
        missed_goal=missed,
    )


def _failures(loop: LoopResult) -> Iterator[tuple[float, str, str]]:
    """The time, the name and the sentence of each thing that broke."""
    for it in loop.broken:
        time_s = it.broken_s or 0.0
        where = f"in hour {int(time_s / 3600)}, in state {loop.trace.state_at(time_s)}" + (
            f": {it.note}" if it.note else ""
        )
        # An assumption comes before whatever rests on it.
        yield (-1 if it.kind == "assumption" else time_s), it.name, f"the {it.kind} '{it.name}' is broken {where}"
    for check in loop.checks:
        if check.first_failure_h is None:
            continue
        # An interruption is dated by its start, but breaks the limit only once it has lasted.
        time_s = check.first_failure_h * 3600 + (check.limit if check.name == "always_served" and not check.note else 0)
        state = "" if "outage" in check.scope else f", in state {loop.trace.state_at(time_s)}"
        name = f"{check.name} ({check.scope})" if check.scope else check.name
        note = f": {check.note}" if check.note else ""
        yield (
            check.first_failure_h * 3600,
            check.name,
            f"{name} is broken in hour {int(check.first_failure_h)}{state}{note}",
        )


def _summary(loop: LoopResult | None, cosim: CosimResult | None, missed: Failure | None, verdict: str) -> str:
    if cosim and cosim.mismatch:
        return f"the HDL differs from the spec: {str(cosim.mismatch).splitlines()[0]}"
    if loop is None:
        return "the simulation did not finish"
    figures = [f"{loop.hours:,g} h on {'the stepper' if cosim is None else loop.simulator}"]
    if loop.soc_min is not None:
        figures.append(f"SOC {loop.soc_min:.2f} to {loop.soc_max:.2f} %")
    share = f"{loop.unserved_pct:.3f}" if loop.unserved_pct >= 0.001 else "under 0.001" if loop.unserved_pct else "0"
    figures.append(f"{share} % of the load unserved")
    if loop.energy_kwh.shed >= 1e-5 * loop.energy_kwh.load > 0:
        figures.append(f"{100 * loop.energy_kwh.shed / loop.energy_kwh.load:.3f} % shed")
    if engine := loop.generator:
        figures.append(
            f"{engine.fuel_l:,.1f} L of fuel in {engine.run_hours:,.1f} h and {count(engine.starts, 'start')}"
        )
    failures = sorted(_failures(loop), key=lambda failure: (bool(missed and failure[1] != missed.goal), failure[0]))
    if failures:
        allow = failures[0][1] == "always_served" and not missed and "(a goal" not in failures[0][2]
        remedy = "; if some load may go unserved, set max_unserved_pct under [limits]" if allow else ""
        return f"{failures[0][2]}; {', '.join(figures)}{remedy}"
    if loop.chatter_h is not None:
        return f"the controller chatters from hour {int(loop.chatter_h)}, so the figures are inexact"
    return ", ".join(figures) + ("" if verdict == "pass" else "; the warnings say why this is no pass")

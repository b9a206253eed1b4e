"""From the log of a run to its energies, its checks and its verdict."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..plant import Bank
from . import service
from .coupling import Coupling
from .physics import ROUNDING, flows, unserved_w
from .result import Check, Energy, ForHours, Limits, LoopResult
from .scenario import Timeline
from .segments import Floats, Log, Segments
from .sensors import Instant, Sensors, along
from .settling import unrest
from .trace import Trace
from .wear import battery_wear, generator_use
from .wiring import Harness

_START_UP_H = 1 / 3600  # every switch is open for a moment after reset


class _Judged(NamedTuple):
    checks: list[Check]
    extremes: dict[str, float]  # of the battery, by the name of their limit
    dark: NDArray[np.bool_]  # for each segment
    longest_gap_s: float  # at the pins
    served: Check


def _judged(harness: Harness, bank: Bank, run: Segments, power_w: dict[str, Floats], limits: Limits) -> _Judged:
    load_w, unserved, import_w = (power_w[name][: len(run.ends)] for name in ("load", "unserved", "grid_import"))
    found = []
    if limits.unserved_cap_pct is not None:
        spent_pct = 100 * np.cumsum(unserved * run.hours) / (float((load_w * run.hours).sum()) or 1)
        found.append(run.check("max_unserved_pct", limits.unserved_cap_pct, np.append(0, spent_pct[:-1]), spent_pct))
    tolerated_w = limits.tolerance_w(float(load_w.max()))
    dark = unserved > tolerated_w
    spans = service.dark_spans(dark, run)
    starts, ends = service.after(*spans, run, limits.start_up_s)
    gaps = service.with_slow_contacts(*spans, harness, bank, run, tolerated_w)
    served = service.served(*service.after(*gaps, run, limits.start_up_s), run, limits.ride_through_s)
    if limits.needs_service:
        found.append(served)
    if limits.max_grid_kwh_per_day is not None:
        found.append(_daily_import(import_w, run, limits.max_grid_kwh_per_day))
    extremes: dict[str, float] = {}
    for name, (start, end) in _battery_ranges(harness, bank, run).items():
        limit, ceiling = getattr(limits, name), "max" in name
        bound = (math.inf if ceiling else -math.inf) if limit is None else limit
        check = run.check(name, bound, start, end, ceiling=ceiling)
        extremes[name] = check.value
        if limit is not None:
            found.append(check)
    return _Judged(found, extremes, dark, round(int((ends - starts).max(initial=0)) * run.timeline.cycle_s, 9), served)


def account(
    coupling: Coupling, timeline: Timeline, limits: Limits, goals: ForHours | None, log: Log, simulator: str
) -> LoopResult:
    harness, bank, sensors = coupling.harness, coupling.bank, coupling.sensors
    plant, interface = harness.plant, harness.interface
    run = Segments(timeline, bank, log)
    power_w: dict[str, Floats] = defaultdict(lambda: np.empty(len(run.ends)))
    for block, at in run.blocks():
        for name, values in _powers_w(harness, run, block, at).items():
            power_w[name][block] = values
    energy_kwh = {name: float((values * run.hours).sum()) / 1000 for name, values in power_w.items()}
    stored_kwh = float(run.soc_end[-1] - run.soc_start[0]) / 100 * bank.battery.bank_wh / 1000

    error = _imbalance(power_w, run, bank)
    checks, extremes, dark, longest_gap_s, served = _judged(harness, bank, run, power_w, limits)
    found = [run.check("energy_balance", ROUNDING, error, error), *checks, *contact_lag(harness)]
    if goals:
        scope = "a goal" + (f", for the first {goals.hours:,} h" if goals.hours else "")
        early = _judged(harness, bank, run.first_hours(goals.hours), power_w, goals.limits)
        found += [check._replace(scope=scope) for check in early.checks]

    interval_h = np.diff(timeline.ends, prepend=0) * run.cycle_h
    saturation = list(_saturation_warnings(sensors, run))
    if saturation:
        found += _misread(sensors, run)
    warnings = [*harness.warnings, *saturation]
    if plant.generator and not plant.generator.has_fuel_curve and plant.generator.fuel_price is not None:
        warnings.append("the generator has no fuel_l_per_kwh or idle_l_per_h, so a usual diesel's fuel curve is taken")
    if (over := timeline.load_w > (plant.inverter.rated_w or math.inf)).any():
        warnings.append(
            f"the load reaches {timeline.load_w.max():.6g} W, and is above the inverter's {plant.inverter.rated_w:g} W "
            f"for {interval_h[over].sum():.4g} h; the excess counts as unserved"
        )
    if any(c.verdict == "fail" and c.name in ("max_unserved_pct", "always_served") for c in found):
        warnings += _shedding_warnings(harness, run, dark)
    chatter_h = None if log.chatter_cycle is None else log.chatter_cycle * run.cycle_h
    if chatter_h is not None:
        warnings.append(
            f"the controller chatters from hour {chatter_h:.2f}, with more than {limits.max_changes_per_hour:g} "
            f"changes an hour; it was slowed down for {log.chatter_cycles * run.cycle_h:.4g} h, so later figures are "
            "approximate and switch operations are undercounted. Add hysteresis or a dwell"
        )
    first_failure_h = min((c.first_failure_h for c in found if c.first_failure_h is not None), default=math.inf)
    # Slowing a chattering controller may break a limit that would have held, but it cannot excuse the balance.
    failed = found[0].verdict == "fail" or first_failure_h < (math.inf if chatter_h is None else chatter_h)

    output_h = np.bincount(run.output, run.hours, len(run.outputs)).tolist()
    state_hours = dict.fromkeys(interface.state_names, 0.0)
    for (_, state), hours in zip(run.outputs, output_h, strict=True):
        for name in interface.states_in(state):
            state_hours[name] = state_hours.get(name, 0.0) + hours
    closed = {pin.name: np.array([word >> pin.bit & 1 for word, _ in run.outputs], bool) for pin in interface.switches}

    return LoopResult(
        verdict="fail" if failed else "pass" if chatter_h is None else "unknown",
        checks=tuple(found),
        warnings=tuple(warnings),
        simulator=simulator,
        hours=_whole(int(run.ends[-1]) // timeline.cycles_per_step * timeline.step_s / 3600),
        energy_kwh=Energy(**energy_kwh, stored=stored_kwh),
        soc_min=extremes.get("soc_min_pct"),
        soc_max=extremes.get("soc_max_pct"),
        cell_min_v=extremes.get("cell_min_v"),
        cell_max_v=extremes.get("cell_max_v"),
        max_charge_a=extremes.get("max_charge_a"),
        max_discharge_a=extremes.get("max_discharge_a"),
        loss_of_load_hours=float(run.hours[dark].sum()),
        longest_interruption_s=longest_gap_s,
        first_unserved_hour=None if served.first_failure_h is None else int(served.first_failure_h),
        chatter_h=chatter_h,
        state_hours=state_hours,
        switch_operations={name: int(np.count_nonzero(np.diff(on[run.event_outputs]))) for name, on in closed.items()},
        trace=_trace(coupling, run, power_w, log),
        generator=generator_use(harness, run, power_w["generator"]),
        battery=battery_wear(plant.battery, energy_kwh, float(run.hours.sum())),
    )


def contact_lag(harness: Harness) -> Iterator[Check]:
    """Every proof takes it that a contact has arrived one dead time after its pin moved."""
    contacts, interface = harness.plant.contacts, harness.interface
    if lag_s := max(contacts.close_s, contacts.open_s):
        dead_s = round(interface.dead_time * interface.tick_s, 9)
        note = "the contacts are slower than the controller's dead time, on which its proofs rest" * (lag_s > dead_s)
        yield Check("contact_lag", "fail" if note else "pass", dead_s, lag_s, 0.0 if note else None, note)


def _whole(number: float) -> float:
    return int(number) if number.is_integer() else number


def _shedding_warnings(harness: Harness, run: Segments, dark: NDArray[np.bool_]) -> Iterator[str]:
    """Name the tiers that were off during an interruption, for a user who meant them to be."""
    wiring, output_h = harness.wiring, np.bincount(run.output, run.hours * dark, len(run.outputs))
    for pin in harness.interface.switches:
        if pin.name in wiring.load_shares and pin.name not in wiring.may_shed:
            open_h = sum(h for (word, _), h in zip(run.outputs, output_h, strict=True) if not word >> pin.bit & 1)
            if open_h > _START_UP_H:
                yield (
                    f"the load behind {pin.name} is off for {open_h:,.4g} h, and counts as unserved; "
                    "if it may be shed, list it in wiring.may_shed"
                )


def _saturation_warnings(sensors: Sensors, run: Segments) -> Iterator[str]:
    hours, worst = [0.0] * len(sensors.channels), [0.0] * len(sensors.channels)
    ranged = [(n, channel) for n, channel in enumerate(sensors.channels) if channel.measure and channel.pin.unit]
    for block, at in run.blocks():
        for n, channel in ranged:
            true = sensors.true_codes(channel, at)
            beyond = true - np.clip(true, channel.pin.low, channel.pin.high)
            hours[n] += float(run.hours[block][beyond != 0].sum())
            worst[n] = max(worst[n], beyond.min(), beyond.max(), key=abs)
    for (pin, measure, _), span_h, codes in zip(sensors.channels, hours, worst, strict=True):
        if codes:
            value = f"{(codes + (pin.high if codes > 0 else pin.low)) * pin.step:.6g} {pin.unit}".strip()
            yield (
                f"input {pin.name} saturates for about {span_h:.3g} h: {measure} reaches {value}, "
                f"outside its range of {pin.range_text}, so the controller does not see the true value"
            )


def _misread(sensors: Sensors, run: Segments) -> list[Check]:
    """A failure if saturation ever turns a comparison: what is proved of the codes is then false of the plant."""
    wrong = np.concatenate([sensors.misread(at) for _, at in run.blocks()])
    if not wrong.any():
        return []
    note = "an input is outside its range, and so the controller gets a comparison wrong; widen that input's range"
    return [Check("input_range", "fail", 0, float(run.hours[wrong].sum()), float(run.start_h[wrong.argmax()]), note)]


def _daily_import(import_w: Floats, run: Segments, limit_kwh: float) -> Check:
    """From midnight to midnight, on the scenario's clock."""
    times_h = np.append(0, run.hours_at(run.ends))
    total_kwh = np.append(0, np.cumsum(import_w * run.hours) / 1000)
    midnights_h = np.arange(-(run.timeline.start_s / 3600 % 24), times_h[-1] + 24, 24)
    at_midnight_kwh = np.interp(midnights_h, times_h, total_kwh)
    days_kwh = np.round(np.diff(at_midnight_kwh), 9)
    if days_kwh.max() <= limit_kwh:
        return Check("max_grid_kwh_per_day", "pass", limit_kwh, float(days_kwh.max()), None)
    level_kwh = at_midnight_kwh[(days_kwh > limit_kwh).argmax()] + limit_kwh
    n = int(np.searchsorted(total_kwh, level_kwh, side="right"))
    first_h = np.interp(level_kwh, total_kwh[n - 1 : n + 1], times_h[n - 1 : n + 1])
    return Check("max_grid_kwh_per_day", "fail", limit_kwh, float(days_kwh.max()), float(first_h))


def _powers_w(harness: Harness, run: Segments, block: slice, at: Instant) -> dict[str, Floats]:
    """The power behind each field of `Energy`."""
    plant, timeline, interval, battery_w = harness.plant, run.timeline, run.interval[block], run.battery_w[block]
    links, bus = at.links, at.powers
    flow = flows(links, bus, battery_w)
    pv_w, wind_w, load_w = timeline.pv_w[interval], np.maximum(timeline.wind_w[interval], 0), timeline.load_w[interval]

    standby_short_w = np.minimum(flow.short_w, bus.standby_w)
    served_bus_w = bus.load_w * links.load - np.maximum(flow.short_w - standby_short_w - links.added_w, 0)
    served_w = served_bus_w * plant.inverter.efficiency

    in_w, out_w = np.maximum(battery_w, 0), np.maximum(-battery_w, 0)
    converted_w = pv_w * plant.charge_controller.efficiency
    losses_w = pv_w - converted_w + wind_w - bus.wind_w + served_bus_w - served_w + bus.standby_w - standby_short_w
    if plant.battery is not None:
        losses_w += in_w * (1 - plant.battery.charge_efficiency) + out_w * (1 / plant.battery.discharge_efficiency - 1)
    return {
        "pv": pv_w,
        "wind": wind_w,
        "load": load_w + links.added_w,
        "unserved": unserved_w(plant, links, bus, load_w, flow.short_w),
        "shed": load_w * (1 - links.owed),
        "grid_import": flow.import_w,
        "grid_export": flow.export_w,
        "generator": flow.generator_w,
        "curtailed": flow.curtailed_w + converted_w - bus.pv_w,
        "battery_in": in_w,
        "battery_out": out_w,
        "losses": losses_w,
    }


def _imbalance(power_w: dict[str, Floats], run: Segments, bank: Bank) -> Floats:
    """Energy that appears or vanishes in each segment, as a share of what moves in it.

    The flows come from `physics.flows` and the SOC from the run itself. On purpose, neither is derived from the other.
    """
    sources_w = sum(power_w[name] for name in ("pv", "wind", "grid_import", "generator", "unserved", "shed"))
    sinks_w = sum(power_w[name] for name in ("load", "grid_export", "curtailed", "losses"))
    stored_wh = (run.soc_end - run.soc_start) / 100 * bank.battery.bank_wh
    # SOC's own rounding is a share of the capacity, however short the segment.
    scale_wh = (sources_w + sinks_w) * run.hours + 1e-4 * bank.battery.bank_wh
    return np.abs((sources_w - sinks_w) * run.hours - stored_wh) / scale_wh


def _battery_ranges(harness: Harness, bank: Bank, run: Segments) -> dict[str, tuple[Floats, Floats]]:
    """For each limit that applies to this battery, the value at the start and the end of each segment."""
    battery, bus_v = harness.plant.battery, harness.plant.nominal_v
    if battery is None:
        return {}
    ranges = dict.fromkeys(("soc_min_pct", "soc_max_pct"), (run.soc_start, run.soc_end))

    if battery.cell:
        # Just short of a SOC limit, where the current still flows.
        inside = np.nextafter(run.soc_end, run.soc_start)
        ranges |= dict.fromkeys(
            ("cell_min_v", "cell_max_v"),
            (along(bank.cell_v, bank, run.soc_start, run.offer_w), along(bank.cell_v, bank, inside, run.offer_w)),
        )
    if bus_v is not None:
        current_a = (along(bank.power_w, bank, run.soc_start, run.offer_w) if bank.taper_w else run.battery_w) / bus_v
        ranges["max_charge_a"] = (np.maximum(current_a, 0),) * 2
        ranges["max_discharge_a"] = (np.maximum(-current_a, 0),) * 2
    return ranges


def _trace(coupling: Coupling, run: Segments, power_w: dict[str, Floats], log: Log) -> Trace:
    harness, interface, timeline = coupling.harness, coupling.harness.interface, run.timeline
    steps = int(run.ends[-1]) // timeline.cycles_per_step
    step_h = timeline.step_s / 3600
    lasts = np.searchsorted(run.ends, np.arange(1, steps + 1) * timeline.cycles_per_step)
    firsts = np.append(0, lasts[:-1] + 1)
    columns = {"hour": np.arange(steps) * timeline.step_s / 3600}
    columns |= {f"{name}_w": np.add.reduceat(values * run.hours, firsts) / step_h for name, values in power_w.items()}
    if harness.plant.battery is not None:
        columns["soc_pct"] = run.soc_end[lasts]
    if interface.driver:
        columns["set_point_w"] = np.add.reduceat(run.links.set_w[run.standing] * run.hours, firsts) / step_h
    shown = [(interface.word_text(word), interface.state_name(state)) for word, state in run.outputs]
    numbers = {output: n for n, output in enumerate(dict.fromkeys(shown))}
    event_outputs = np.array([numbers[output] for output in shown], np.intp)[run.event_outputs]
    changes = np.diff(event_outputs, prepend=-1) != 0  # a set point alone makes no event
    first_seen = run.move_cycles[np.unique(run.moves, return_index=True)[1]].tolist()
    contacts: dict[str, int] = {}
    for standing, cycle in zip(run.standings, first_seen, strict=True):
        contacts.setdefault(interface.word_text(standing.gear.contacts.closed), cycle)
    metered = (np.append(0, np.cumsum(power_w[name] * run.hours)) / 1000 for name in ("grid_import", "grid_export"))
    return Trace(
        columns=columns,
        cycle_s=timeline.cycle_s,
        cycles_per_step=timeline.cycles_per_step,
        outputs=tuple(numbers),
        event_cycles=run.event_cycles[changes],
        event_outputs=event_outputs[changes],
        reading_cycles=run.reading_cycles,
        readings=log.readings[1::2],
        exact_cycles=run.exact_cycles,
        contacts=contacts,
        unrest=unrest(coupling, run, log, run.event_cycles[changes]),
        meter=(np.append(0, run.hours_at(run.ends)), *metered) if harness.plant.grid else None,
    )

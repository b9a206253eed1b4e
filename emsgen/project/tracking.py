"""The command `mppt`: a tracker for an array, proved and tried in its shade."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, get_args

from ..base.deadline import Deadline, GaveUp
from ..base.errors import InputError, did_you_mean
from ..base.progress import task
from ..base.smt import Claim
from ..base.tools import require_tool, stop_all_tools
from ..base.worker import in_subprocess
from ..mppt import trial
from ..mppt.converter import Site
from ..mppt.logic import MODULE, verilog_of
from ..mppt.proofs import prove_tracker
from ..mppt.settings import Method, Tracker
from ..plant.cec import cec_panel, cec_parameters
from ..plant.shade import Pattern, pattern_of
from ..plant.strings import Curve, curve_of
from .stage import Result

PAGE, TIME_LIMIT_S = "mppt.html", 300.0
HEADROOM = 1.25  # of the battery and the ADCs, over the array's figures at 25 °C and 1000 W/m²


class Tracked(NamedTuple):
    """`tracked_w` includes the cost of sweeps. `ramps` has the model's efficiency in each range of EN 50530."""

    run: trial.Run
    steady_w: float
    tracked_w: float
    ramps: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class MpptResult(Result):
    """`methods` has each method's trial. The files and `proofs` are those of `tracker`."""

    panel: str
    tracker: Tracker
    curve: Curve = field(repr=False)
    methods: dict[str, Tracked] = field(repr=False)
    proofs: tuple[tuple[Claim, bool], ...] = field(repr=False)

    @property
    def peak_w(self) -> float:
        return self.curve.peak[1]

    @property
    def tracked_w(self) -> float:
        return self.methods[self.tracker.method].tracked_w

    def details(self) -> dict[str, Any]:
        methods = {
            name: {"steady_w": it.steady_w, "tracked_w": it.tracked_w, "efficiency": it.tracked_w / self.peak_w}
            | {"ramps": dict(it.ramps)}
            for name, it in self.methods.items()
        }
        proofs = [
            {"name": c.name, "meaning": c.meaning, "verdict": "proved" if ok else "unknown"} for c, ok in self.proofs
        ]
        figures = {
            "panel": self.panel,
            "peak_w": self.peak_w,
            "peak_v": self.curve.peak[0],
            "tracked_w": self.tracked_w,
        }
        peaks = [{"v": volts, "w": watts} for volts, watts in self.curve.peaks]
        return figures | {"peaks": peaks, "methods": methods, "properties": proofs, "tracker": vars(self.tracker)}


def tracker_for(panel: str, pattern: Pattern, battery_v: float | None, **given: Any) -> tuple[Tracker, float]:
    """With ADCs and limits that suit the array, and the battery's voltage."""
    sheet, known = cec_panel(panel), [each.name for each in fields(Tracker)]
    for name in given.keys() - known:
        raise InputError(f"a tracker has no parameter '{name}'; {did_you_mean(name, known)}")
    sun = max([1.0, *(share for string in pattern for share in string if not isinstance(share, str))])
    open_v, short_a = sheet.voc_v * len(pattern[0]), sheet.isc_a * len(pattern) * sun
    battery_v = HEADROOM * open_v if battery_v is None else battery_v
    if not open_v < battery_v <= 10 * open_v:
        needs = f"above the array's {open_v:.0f} V at open circuit, and at most ten times that"
        raise InputError(f"a boost converter needs a battery voltage {needs}, not {battery_v:g} V")
    most_a = HEADROOM * open_v * short_a / battery_v
    limit_v = given.get("limit_v", 1.1 * battery_v)
    if not limit_v > battery_v:
        raise InputError(f"with a limit of {limit_v:g} V it never charges a battery of {battery_v:.4g} V; give both")
    limit_a = given.get("limit_a", most_a)
    sizes = {"pv_full_v": HEADROOM * open_v, "pv_full_a": HEADROOM * short_a, "limit_v": limit_v, "limit_a": limit_a}
    sizes |= {"stop_v": 1.05 * limit_v, "battery_full_v": HEADROOM * max(limit_v, battery_v)}
    sizes |= {"battery_full_a": HEADROOM * max(most_a, limit_a), "duty_min": max(0.02, 1 - 1.15 * open_v / battery_v)}
    sizes |= {"duty_max": min(0.98, 1 - 0.5 * sheet.vmp_v / battery_v), "duty_step": 0.005 * open_v / battery_v}
    return Tracker(**sizes | given), battery_v


def site_for(panel: str, pattern: Pattern, cell_c: float, battery_v: float, suns_w_m2: range) -> Site:
    circuit = cec_parameters(panel)
    top_v = 1.02 * curve_of(circuit, pattern, suns_w_m2[-1], cell_c).volts[-1]
    curves = [curve_of(circuit, pattern, sun, cell_c, top_v=top_v) for sun in suns_w_m2]
    return Site([curve.amps.tolist() for curve in curves], [curve.peak[1] for curve in curves], float(top_v), battery_v)


def mppt(panel: str, shade: str, cell_c: float, battery_v: float | None, ramps: bool, **given: Any) -> MpptResult:
    pattern = pattern_of(shade)
    if not -40 <= cell_c <= 90:
        raise InputError(f"the cells' temperature is from -40 to 90 °C, not {cell_c:g}")
    tracker, battery_v = tracker_for(panel, pattern, battery_v, **given)
    curve = curve_of(cec_parameters(panel), pattern, 1000, cell_c)
    if curve.peak[1] < 1e-3 * cec_panel(panel).pmp_w:
        raise InputError("in this pattern the array gives no power, so there is nothing to track")
    if (open_v := curve.volts[-1]) >= battery_v:
        raise InputError(f"at {cell_c:g} °C the array reaches {open_v:.4g} V, and no gate keeps that from the battery")
    require_tool("iverilog")
    site = site_for(panel, pattern, cell_c, battery_v, range(1000, 1001))
    trackers = {method: replace(tracker, method=method) for method in get_args(Method)}
    sources = {method: verilog_of(each) for method, each in trackers.items()}
    with task("Proving and running the trackers"), contextlib.ExitStack() as stack:
        on_ramps = {}
        if ramps:
            even = ((1.0,) * len(pattern[0]),) * len(pattern)
            lit = site_for(panel, even, cell_c, battery_v, range(0, 1001, trial.LEVEL_W_M2))
            on_ramps = {m: stack.enter_context(in_subprocess(trial.on_ramps, lit, it)) for m, it in trackers.items()}
        pool = stack.enter_context(ThreadPoolExecutor(len(trackers)))
        stack.callback(stop_all_tools)  # on an interrupt, before the pool is waited for
        started = {m: pool.submit(trial.on_verilog, site, trackers[m], sources[m]) for m in trackers}
        try:
            proofs = prove_tracker(tracker, sources[tracker.method], Deadline(TIME_LIMIT_S))
        except GaveUp as error:
            proofs = [(Claim("the tracker's claims", str(error)), False)]
        runs = {method: future.result() for method, future in started.items()}
        methods = {m: Tracked(run, *run.drawn_w(trackers[m]), on_ramps.get(m, dict)()) for m, run in runs.items()}
    drawn_w, peak_w = methods[tracker.method].tracked_w, curve.peak[1]
    said = (
        f"{tracker.method} draws {drawn_w:,.1f} W of the global peak's {peak_w:,.1f} W ({100 * drawn_w / peak_w:.2f} %)"
    )
    wrong = [
        f"the Verilog of {m} leaves its model at sample {r.differs}" for m, r in runs.items() if r.differs is not None
    ]
    open_ = [f"it is not proved that {claim.name}" for claim, proved in proofs if not proved]
    rows = (
        f"{m},{n / tracker.sample_hz:g},{v:.3f},{w:.3f}"
        for m, r in runs.items()
        for n, (v, w) in enumerate(zip(r.volts, r.watts, strict=True), 1)
    )
    return MpptResult(
        verdict="fail" if wrong else "unknown" if open_ else "pass",
        summary=(wrong + open_ + [f"all {len(proofs)} claims on the Verilog are proved; in simulation, {said}"])[0],
        warnings=("the tracker draws under 99 % of the peak; it may be held by a limit, or on a lesser peak",)
        * (drawn_w < 0.99 * peak_w),
        files={f"{MODULE}.v": sources[tracker.method], "path.csv": "\n".join(["method,time_s,pv_v,pv_w", *rows, ""])},
        panel=cec_panel(panel).name,
        tracker=tracker,
        curve=curve,
        methods=methods,
        proofs=tuple(proofs),
    )

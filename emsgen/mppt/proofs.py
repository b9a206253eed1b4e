"""What holds of the tracker's Verilog for any readings, from power-up and for ever."""

from __future__ import annotations

from collections.abc import Callable

import z3

from ..base.deadline import Deadline
from ..base.smt import Claim, first_unmet
from ..chip.design import Design
from ..chip.induction import Invariant
from ..chip.reading import gates_of, read_into
from ..equiv.formula import STRATEGY
from .logic import MODULE
from .settings import ADC_TOP, STEP_SAMPLES, SUMMED, Tracker


def prove_tracker(tracker: Tracker, verilog: str, deadline: Deadline) -> list[tuple[Claim, bool]]:
    """Each claim, and whether it is proved."""
    design, found = read_into(Design(), gates_of(verilog, MODULE), {}), []
    for name, state in _CLAIMS.items():
        if state is not _sweep_ends or tracker.method == "sweep":
            it = Invariant(design, "clk")
            claim = Claim(name, state(it, tracker), (it.lemma(name),))
            found.append((claim, first_unmet(claim.lemmas[0], STRATEGY, deadline) is None))
    return found


def _time(tracker: Tracker, cycles: int) -> str:
    return f"{cycles / tracker.clock_hz * 1e9:.0f} ns"


def _duty(it: Invariant, tracker: Tracker) -> str:
    codes = tracker.codes
    names = ["duty", "width", *["best_duty"] * (tracker.method == "sweep")]
    duty, *others = (z3.And(it.number(name) >= codes.least, it.number(name) <= codes.most) for name in names)
    on, phase = it.bit("gate_main"), it.number("phase")
    cycles = it.observer("on_for", 0, lambda n: z3.If(on, n + 1, 0))
    it.holds(duty, cycles <= codes.most)
    it.helper(*others, cycles >= 0, phase < codes.period, z3.Implies(on, z3.And(cycles < phase, phase <= codes.most)))
    it.helper(tracker.method == "sweep" or z3.Not(it.bit("sweeping")))
    it.helper(tracker.method == "sweep" or z3.Not(it.bit("wanted")))
    least, most = (f"{100 * width / codes.period:.1f} %" for width in (codes.least, codes.most))
    return f"it stays from {least} to {most}, and the main gate is never on for longer"


def _overflow(it: Invariant, tracker: Tracker) -> str:
    count = it.number("count")
    summed = z3.If(count > STEP_SAMPLES - SUMMED, count - (STEP_SAMPLES - SUMMED), SUMMED)
    it.holds(z3.Not(it.bit("overflow")))
    it.helper(*(z3.Or(it.bit("sweeping"), it.number(name) <= summed * ADC_TOP) for name in ("v_sum", "i_sum")))
    it.helper(*(it.number(name) <= SUMMED * ADC_TOP for name in ("v_sum", "i_sum")))
    it.helper(z3.Implies(it.bit("busy"), count == 0))
    return "every sum, product and difference fits the register that takes it"


def _gates(it: Invariant, tracker: Tracker) -> str:
    gates, dead = [it.bit("gate_main"), it.bit("gate_sync")], tracker.codes.dead
    off_for = it.observer("off_for", 0, lambda n: z3.If(z3.Or(*gates), 0, z3.If(n < dead, n + 1, n)))
    it.holds(z3.Not(z3.And(*gates)))
    for number, gate in enumerate(gates):
        was_on = it.observer(f"was_on_{number}", False, lambda _, gate=gate: gate)  # type: ignore[misc]
        it.holds(z3.Implies(z3.And(gate, z3.Not(was_on)), off_for >= dead))
    it.helper(it.number("rest") <= off_for, off_for <= dead)
    return f"they are never on together, and both are off for {_time(tracker, dead)} before either turns on"


def _enable(it: Invariant, tracker: Tracker) -> str:
    low_for = it.observer("low_for", 0, lambda n: z3.If(it.bit("enable"), 0, z3.If(n < 3, n + 1, n)))
    it.holds(z3.Implies(low_for >= 3, z3.Not(z3.Or(it.bit("gate_main"), it.bit("gate_sync")))))
    it.helper(low_for >= 0, z3.Implies(low_for >= 1, it.bit("disabled_synchroniser.stage0")))
    it.helper(z3.Implies(low_for >= 2, it.bit("disabled")))
    return f"both gates are off within {_time(tracker, 3)}"


def _over_voltage(it: Invariant, tracker: Tracker) -> str:
    codes, sample, volts = tracker.codes, it.bit("sample"), it.number("battery_v")
    over = it.observer(
        "over",
        False,
        lambda old: z3.And(
            z3.Not(it.bit("rst")), z3.If(sample, volts >= z3.If(old, volts * 0 + codes.limit_v + 1, codes.stop_v), old)
        ),
    )
    it.holds(
        z3.Implies(
            it.observer("was_over", False, lambda _: over), z3.Not(z3.Or(it.bit("gate_main"), it.bit("gate_sync")))
        )
    )
    it.helper(over == it.bit("stopped"))
    return (
        f"{_time(tracker, 2)} after a sample of {tracker.stop_v:.4g} V or more, both gates are off, "
        f"until one of at most {tracker.limit_v:.4g} V or a reset"
    )


def _sweep_ends(it: Invariant, tracker: Tracker) -> str:
    codes, sweeping, busy = tracker.codes, it.bit("sweeping"), it.bit("busy")
    taken = z3.And(it.bit("sample"), z3.Not(busy))
    samples = it.observer("samples", 0, lambda n: z3.If(sweeping, z3.If(taken, n + 1, n), 0))
    most = STEP_SAMPLES + (codes.most - codes.least) // codes.stride
    waited, left = STEP_SAMPLES - 1, it.number("left")
    behind = z3.If(busy, samples - 1, samples) - waited
    it.holds(samples <= most)
    _duty(it, tracker)
    it.helper(
        samples >= 0,
        z3.Implies(z3.And(sweeping, it.bit("waiting")), z3.And(samples == it.number("count"), z3.Not(busy))),
    )
    it.helper(z3.Implies(sweeping, it.number("duty") >= codes.least + behind * codes.stride))
    it.helper(z3.Or(left == 0, z3.Not(it.bit("deciding"))), z3.Not(it.bit("done")), z3.Not(it.bit("dividing")))
    return f"it takes at most {most} samples, which is {1000 * most / tracker.sample_hz:.0f} ms"


_CLAIMS: dict[str, Callable[[Invariant, Tracker], str]] = {
    "nothing overflows": _overflow,
    "the duty keeps to its limits": _duty,
    "the gates keep their dead time": _gates,
    "a low enable stops it": _enable,
    "over-voltage stops it": _over_voltage,
    "a sweep ends": _sweep_ends,
}

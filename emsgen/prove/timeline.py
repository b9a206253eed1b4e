"""A trace as a reader sees it: a timeline in seconds and units, and a waveform."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from ..machine import Machine, Stepper, System, SystemStepper, Trace, ir
from ..machine.interface import state_register
from ..machine.trace import Stretch, length, stretches
from ..spec import Transition
from ..spec.model import PARTIAL
from ..spec.quantity import plain
from .results import Counterexample, Moment

_MOST_MOMENTS = 60
_EVENTS = {"rst": "reset", "trip": "trip", "clear": "clear", PARTIAL: "partial sample"}


def counterexample(
    machine: Machine,
    trace: Trace,
    window_from: int | None = None,
    end: str = "FAILS here",
    notes: Mapping[int, str] | None = None,
    seen: System | None = None,
) -> Counterexample:
    """`window_from` is the first cycle of the stretch that the property measured. `notes` mark further cycles.

    `seen` is the part of the logic that matters. The timeline leaves out the rest, which the waveform has.
    """
    spec, stepper, last = machine.spec, Stepper(machine), length(trace) - 1
    shown = (*trace, trace[-1]._replace(cycles=1, high=trace[-1].high - set(_EVENTS)))
    marks = dict(notes or {})
    for cycle, mark in {window_from: "counted from here", last: end}.items():
        if cycle is not None:
            marks[cycle] = f"{marks[cycle]}, {mark}" if cycle in marks else mark
    taking = SystemStepper(replace(machine.system, watched=machine.taken))
    focus = _Focus(machine, seen or machine.system, taking, list(stretches(taking, trace)))
    moments: list[Moment] = []
    codes: dict[str, int] = {}
    before: dict[str, int] = {}
    ticks, signs_before, causes = 0, None, dict[str, Transition]()
    for stretch in stretches(stepper, _split(shown, sorted(marks))):
        step, values = stretch.step, dict(zip(stepper.names, stretch.values, strict=True))
        now = {name: values[name] for name in focus.registers}
        signs = [word for name, word in _EVENTS.items() if name in step.high]
        signs += [f"no {name}" for name in ("sample", "tick") if spec.timed and name not in step.high]
        signs += [name for name in machine.flags if now.get(name)]
        changed = {p.name: p.text(step.codes[p.name]) for p in focus.inputs if codes.get(p.name) != step.codes[p.name]}
        if changed or (now, signs) != (before, signs_before) or stretch.first in marks:
            time = f"cycle {stretch.first}" if spec.tick_s is None else f"{plain(ticks * spec.tick_s)} s"
            news = focus.news(before, now, causes) if moments else []
            note = ", ".join([*news, *signs, *([marks[stretch.first]] if stretch.first in marks else [])])
            word = "".join(str(now[name]) for name in focus.switches)
            moments.append(Moment(stretch.first, time, changed, focus.state(now), word, note))
        now_taken = taking.cycle(stretch.values, taking.truths(step.codes), step.high)[1]
        causes = {
            t.region: t for t, on in zip(spec.transitions, now_taken, strict=True) if on and "rst" not in step.high
        }
        codes, before, signs_before = step.codes, now, signs
        ticks += stretch.cycles * ("tick" in step.high)
    states = [m.state for n, m in enumerate(moments) if not n or m.state != moments[n - 1].state]
    return Counterexample(trace, last, _shortened(moments), tuple(states[:200]), _vcd(stepper, shown), focus.switches)


class _Focus:
    """The machines, switches, inputs and numbers that a timeline shows."""

    def __init__(self, machine: Machine, seen: System, taking: SystemStepper, run: list[Stretch]) -> None:
        """`taking` made `run`, and watches which transitions are taken."""
        spec, self._machine = machine.spec, machine
        read = {name for node in seen.nodes for name in ir.state_read(node)}
        self._regions = [r for r in spec.regions if r.port in read or read & set(r.switches)] or spec.regions[:1]
        self.switches = tuple(
            pin.name
            for pin in machine.pins_of(r for r in self._regions if len(spec.regions) == 1 or read & set(r.switches))
        )
        taken = {t for s in run for t, on in zip(spec.transitions, s.watched, strict=True) if on}
        guards = (t.guard for t in taken if spec.region(t.region) in self._regions)
        atoms = {*seen.atoms, *(part.value for guard in guards for part in spec.parts(guard) if part.op == "atom")}
        measured: set[object] = {name for atom in atoms for name, _ in atom.terms}
        # A time matters if a wait ran to its end.
        waits = {t.after for t in taken} | {state.dwell for state in spec.states}
        for test in seen.set_times:
            if test.timer in machine.state_timers.values() or test.register not in taking.names:
                matters = test.setting in waits or test.register not in taking.names
            else:
                timer, register = map(taking.names.index, (test.timer, test.register))
                matters = any(s.after[timer] >= s.values[register] for s in run)
            measured |= {test.setting} if matters else set()
        self.inputs = [port for port in spec.inputs if port.name in measured]
        states = [state for region in self._regions for state in spec.states_of(region)]
        set_here = {formula.output.name for state in states for formula in state.sets}
        self._numbers = [port for port in (*spec.counters, *spec.outputs) if port.name in read | set_here]
        flags = [name for name in machine.flags if name in read or len(spec.regions) == 1]
        self.registers = [*(r.port for r in self._regions), *self.switches, *flags, *(p.name for p in self._numbers)]

    def state(self, values: Mapping[str, int]) -> str:
        return ", ".join(state_register(self._machine.spec, r).name_of(values[r.port]) for r in self._regions)

    def news(self, before: Mapping[str, int], now: Mapping[str, int], causes: Mapping[str, Transition]) -> list[str]:
        changed = [region for region in self._regions if before[region.port] != now[region.port]]
        news = [f"by line {causes[region.name].source.line}" for region in changed if region.name in causes]
        for verb, digit in (("opens", 0), ("closes", 1)):
            if moved := [name for name in self.switches if before[name] != now[name] == digit]:
                news.append(f"{verb} {' '.join(moved)}")
        changed_numbers = (port for port in self._numbers if before[port.name] != now[port.name])
        return news + [f"{port.name} = {port.text(port.from_bits(now[port.name]))}" for port in changed_numbers]


def _split(trace: Trace, cycles: list[int]) -> Trace:
    """The same trace, with a step beginning at each of `cycles`."""
    steps, start = [], 0
    for step in trace:
        end = start + step.cycles
        for edge in [*(cycle for cycle in cycles if start < cycle < end), end]:
            steps.append(step._replace(cycles=edge - start))
            start = edge
    return tuple(steps)


def _shortened(moments: list[Moment]) -> tuple[Moment, ...]:
    if len(moments) <= _MOST_MOMENTS:
        return tuple(moments)
    half = _MOST_MOMENTS // 2
    inputs = {name: text for moment in moments[: 1 - half] for name, text in moment.inputs.items()}
    gap = f"after {len(moments) - 2 * half} more changes, which the waveform shows"
    resumed = moments[-half]._replace(inputs=inputs, note=", ".join(filter(None, [gap, moments[-half].note])))
    return (*moments[:half], resumed, *moments[1 - half :])


def _vcd(stepper: Stepper, trace: Trace) -> str:
    """One clock cycle is drawn as one tick (1 us without one). The clock is left out, since a wait can be hours."""
    from vcd import VCDWriter

    machine, text = stepper.machine, io.StringIO()
    cycle_ns = max(1, int((machine.spec.tick_s or Fraction(1, 10**6)) * 10**9))
    with VCDWriter(text, timescale="1 ns", date="") as writer:

        def declare(name: str, bits: int) -> object:
            return writer.register_var(machine.name, name, "wire", size=bits or 1)

        controls = {name: declare(name, 1) for name in machine.system.controls}
        inputs = {port: declare(port.name, port.width) for port in machine.spec.inputs}
        registers = [declare(register.name, register.bits) for register in machine.system.registers]
        names = [writer.register_var(machine.name, f"{state.name}.name", "string") for state in machine.states]
        for stretch in stretches(stepper, trace):
            values: list[tuple[object, object]] = [(var, name in stretch.step.high) for name, var in controls.items()]
            values += [(var, stretch.step.codes[port.name] % (1 << port.width)) for port, var in inputs.items()]
            values += zip(registers, stretch.values, strict=False)
            states = stepper.state_names(stepper.outputs(stretch.values))
            values += zip(names, (name.replace(" ", "_") for name in states), strict=True)
            for var, value in values:
                writer.change(var, stretch.first * cycle_ns, value)  # type: ignore[arg-type]
        writer.flush(length(trace) * cycle_ns)
    return text.getvalue()

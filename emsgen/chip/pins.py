"""What holds at a board's pins, from power-up, with any levels on its inputs and so any bytes on its serial ports.

The top level's parts are proved one by one, with the real counts of its timers. What the controller's own proofs say in
ticks and at its ports then holds in real time and at the pins.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import z3

from ..base.smt import Claim
from ..base.verdict import ONE_RESET, RANGES, TICKS
from ..fpga.core import Core
from ..fpga.field.plan import FILTER_STEPS
from ..fpga.freshness import groups, quiet_ticks
from ..fpga.layout import Layout
from ..fpga.top import GUARD_CYCLES
from ..machine import Machine
from ..machine.observers import observers
from ..spec.model import PARTIAL
from ..spec.quantity import seconds_text
from .compare import CLOCK
from .design import Design, NotUnderstood
from .induction import Invariant, Term

NETLIST = "the netlist equals the spec"
FOLLOW = "the switch pins are the controller's outputs"


class Pins:
    def __init__(self, design: Design, machine: Machine, core: Core, layout: Layout, divider: int) -> None:
        self._design, self._machine, self._core, self._layout, self._divider = design, machine, core, layout, divider
        self._spec, self._clock_hz = machine.spec, layout.board.oscillator_hz / divider
        self._tick_cycles = (layout.registers.tick_s * self._clock_hz).limit_denominator(1000)

    def claims(self) -> Iterator[Claim]:
        """Their lemmas are stated here, and have yet to be checked."""
        yield self._synchronous()
        yield self._stated("the clock is the oscillator's", self._clock, clock=CLOCK)
        yield self._stated(TICKS, self._ticks)
        yield self._stated(FOLLOW, self._follow if self._spec.timed else self._gated)
        yield self._stated("a trip opens every switch pin", self._trip)
        if self._spec.timed:
            yield self._stated(ONE_RESET, self._reset)
        if self._spec.settings:
            yield self._stated(RANGES, self._settings)
        for line, ticks in quiet_ticks(self._layout).items():
            yield self._stated(_silence(line), lambda it, line=line, ticks=ticks: self._silent(it, line, ticks))
        yield from self._composed()

    def _stated(self, name: str, state: Callable[..., str], clock: str = "") -> Claim:
        it = Invariant(self._design, clock or self._port("clk"))
        return Claim(name, state(it), (it.lemma(name),))

    def _port(self, name: str) -> str:
        return f"{self._core.module}.{self._core.ports[name]}"

    def _time(self, cycles: Fraction | int, up: bool = True) -> str:
        seconds = cycles / self._clock_hz
        grain = Fraction(10) ** (math.floor(math.log10(seconds)) - 4)
        return seconds_text((math.ceil if up else math.floor)(seconds / grain) * grain)

    def _closed(self, it: Invariant) -> dict[str, Term]:
        wires = [*self._layout.with_role("switch"), *self._layout.with_role("spare")]
        return {wire.port: it.bit(wire.port) != wire.pin.active_low for wire in wires}

    def _outputs(self, it: Invariant) -> dict[str, Term]:
        return {f"switch_{switch.name}": it.bit(self._port(switch.name)) for switch in self._spec.switches}

    @staticmethod
    def _powering_up(it: Invariant) -> Term:
        age = it.number("power_on_cycles")
        it.helper(age <= (last := 1 << it.width("power_on_cycles") - 1))
        return age < last

    def _synchronous(self) -> Claim:
        """`sample`, `clear` and the measurements may be anything in the controller's proof, if they are synchronous."""
        design = self._design
        clock = design.literal(design.names[self._port("clk")][0])
        driven = [design.literal(net) for driver in design.drivers.values() for net in driver]
        flops = [design.flops[q] for q in design.cone(driven, through_flops=True) if q in design.flops]
        nexts = [design.literal(flop.data) for flop in flops]
        pins = {design.source(wire.port) for wire in self._layout.wires}
        if pins.intersection(design.cone([*driven, *(after for after in nexts if after not in pins)])):
            raise NotUnderstood("an input pin reaches logic without a flip-flop")
        if sum(design.literal(flop.clock) != clock for flop in flops) > (self._divider - 1).bit_length() + 1 - (
            self._divider == 1
        ):
            raise NotUnderstood("it has a second clock")
        meaning = "every input pin goes first to a flip-flop, and all but the clock's divider runs on one clock"
        return Claim("inputs are synchronised", meaning, otherwise="this is read from the gates")

    def _clock(self, it: Invariant) -> str:
        clock, every = it.bit(self._port("clk")), self._divider
        if every == 1:
            it.holds(clock == it.bit(CLOCK))
            return f"the controller's clock is the oscillator, of {float(self._clock_hz) / 1e6:g} MHz"
        edges = it.observer("edges", 0, lambda n: z3.If(n == every - 1, 0, n + 1))
        it.holds(clock == z3.And(edges >= 1, edges <= every // 2))
        it.helper(edges == it.number("clock_phase"), edges < every)
        return f"the controller's clock rises once in {every} cycles of the oscillator"

    def _ticks(self, it: Invariant) -> str:
        """`lag` is the time since reset, less one period for each tick so far, in parts of a cycle."""
        period, cycle = self._tick_cycles.as_integer_ratio()
        tick, until, reset = it.bit("board_tick"), it.number("until_tick", signed=True), self._powering_up(it)
        lag = it.observer("lag", 0, lambda lag: z3.If(reset, 0, z3.If(tick, lag - period, lag) + cycle))
        delay, pending, spent = 0, tick, z3.If(tick, lag - lag + cycle, 0)
        if self._tick_cycles >= 3 * GUARD_CYCLES:
            guard = it.number("tick_guard")
            delay, pending, spent = GUARD_CYCLES, z3.And(guard >= 1, guard <= GUARD_CYCLES + 1), guard * cycle
            it.helper(tick == (guard == GUARD_CYCLES + 1))
        it.holds(tick == (lag > period + delay * cycle), lag >= 0, lag <= period + (delay + 1) * cycle)
        it.holds(*([it.bit(self._port("tick")) == tick] if self._spec.timed else []))
        it.helper(until + lag == z3.If(pending, lag - lag + 2 * period - cycle, period - cycle))
        it.helper(until >= -cycle, until <= max(period - cycle, 0), z3.Implies(reset, z3.And(lag == 0, spent == 0)))
        it.helper(z3.Implies(spent != 0, z3.And(until + spent >= period - cycle, until + spent < period)))
        return f"a tick comes every {self._time(self._tick_cycles)}, to within a cycle and without drift"

    def _follow(self, it: Invariant) -> str:
        outputs = self._outputs(it)
        for port, closed in self._closed(it).items():
            it.holds(closed == it.observer(port, False, lambda _, port=port: outputs.get(port, False)))  # type: ignore[misc]
        reset = self._powering_up(it)
        it.helper(*(z3.Not(z3.And(reset, output)) for output in outputs.values()))
        return "each shows its output one cycle later, and spare pins stay open; so no frame can set a switch"

    def _gated(self, it: Invariant) -> str:
        outputs, runs = self._outputs(it), z3.Not(it.bit(self._port("rst")))
        ran = it.observer("ran", False, lambda _: runs)
        for port, closed in self._closed(it).items():
            shown = z3.And(outputs.get(port, False), runs, ran)
            it.holds(closed == it.observer(port, False, lambda _, shown=shown: shown))  # type: ignore[misc]
        whole, trip = it.bit("whole_sample"), it.bit("trip_filtered" if self._filter()[0] else "trip_pin")
        it.holds(z3.Implies(runs, it.observer("sampled", False, lambda old: z3.And(z3.Not(trip), z3.Or(old, whole)))))
        it.helper(ran == it.bit("board_answered"), z3.Not(z3.And(self._powering_up(it), runs)))
        return (
            "each shows its output one cycle later, or all are open; they are open from power-up and from a trip until "
            "the controller has answered a whole set of measurements; so no frame can set a switch"
        )

    def _filter(self) -> tuple[int, int]:
        """The looks that the trip pin's filter needs, and the cycles from one to the next."""
        cycles = math.floor(Fraction(str(self._layout.board.trip_filter_ms)) / 1000 * self._clock_hz)
        steps = min(cycles, FILTER_STEPS)
        return (steps + 1, math.ceil(cycles / steps)) if cycles else (0, 0)

    def _trip(self, it: Invariant) -> str:
        (looks, period), pin = self._filter(), it.bit("trip")
        seen = 2 + looks * period
        cycles = it.observer("open_for", 0, lambda n: z3.If(pin, z3.If(n < seen + 2, n + 1, n), 0))
        it.holds(z3.Implies(cycles >= seen + 2, z3.Not(z3.Or(False, *self._closed(it).values(), it.context))))
        acts = self._outputs(it).values() if self._spec.timed else [z3.Not(it.bit(self._port("rst")))]
        it.helper(cycles >= 0, cycles <= seen + 2, *(z3.Implies(cycles > seen, z3.Not(each)) for each in acts))
        it.helper(z3.Implies(cycles >= 1, it.bit("trip_pin_synchroniser.stage0")))
        it.helper(z3.Implies(cycles >= 2, it.bit("trip_pin")))
        if looks:
            count, wait = (
                it.number("trip_count"),
                it.number(f"until_look_{period}", True) + 1 if period > 1 else cycles * 0,
            )
            left = wait + z3.If(count < looks, (looks - 1 - count) * period, 0)
            it.helper(count <= looks, wait >= 0, wait < period)
            it.helper(z3.Or(cycles < 2, it.bit("trip_filtered"), cycles + left < seen))
        return f"once the trip loop has been open for {self._time(seen + 2)}, every switch pin is open"

    def _reset(self, it: Invariant) -> str:
        reset = it.bit(self._port("rst"))
        over, first = it.observer("over", False, lambda _: z3.Not(reset)), it.observer("first", True, lambda _: False)
        it.holds(z3.Implies(first, reset), z3.Implies(over, z3.Not(reset)))
        return "the controller is reset at power-up, and never again"

    def _settings(self, it: Invariant) -> str:
        for port in self._spec.settings:
            held, staged = (
                it.number(name, port.signed) for name in (self._port(port.name), f"bank.staged_{port.name}")
            )
            waits = z3.And(it.bit(f"bank.touched_{port.name}"), z3.Not(it.bit("bank.bad_value")))
            it.holds(held >= port.min_code, held <= port.max_code)
            it.helper(z3.Implies(waits, z3.And(staged >= port.min_code, staged <= port.max_code)))
        return "no frame, and nothing in the memory, takes a setting out of its range"

    def _silent(self, it: Invariant, line: str, ticks: int) -> str:
        """The count starts at the line's last edge, as the third of three flip-flops sees it."""
        own, levels = [group for group in groups(self._layout) if group.line == line], [it.bit(line)]
        for net in (f"watch_{line}_synchroniser.stage0", f"watch_{line}", f"watch_{line}_before"):
            levels.append(it.observer(f"level_{len(levels)}", True, lambda _: levels[-1]))
            it.helper(levels[-1] == it.bit(net))
        rules = [rule for rule in self._spec.stale_inputs if any(rule.input in group.inputs for group in own)]
        most, tick = ticks + max((rule.after + 1 for rule in rules), default=0), it.bit("board_tick")
        edge = levels[2] != levels[3]
        idle = it.observer("idle", most, lambda n: z3.If(edge, 0, z3.If(z3.And(tick, n < most), n + 1, n)))
        it.helper(idle >= 0, idle <= most)

        def runs_out(counter: str, length: int, by: int) -> None:
            left = (1 << it.width(counter) - 1) - it.number(counter)
            it.helper(left >= 0, left <= length, z3.Or(left == 0, idle + left <= by))

        runs_out(f"watch_{line}_ticks", ticks, ticks)
        said = []
        if any(group.essential for group in own):
            whole = it.bit(self._port("sample") if self._spec.timed else "whole_sample")
            partial = self._spec.partial and it.bit(self._port(PARTIAL))
            it.holds(z3.Implies(idle >= ticks, z3.Or(z3.Not(whole), partial)))
            said.append(f"no whole sample comes after {self._after(ticks)}")
        for rule in rules:
            runs_out(f"{rule.flag}_age", rule.after + 1, ticks + rule.after + 1)
            it.holds(z3.Implies(idle >= ticks + rule.after + 1, it.bit(self._port(rule.flag))))
            said.append(f"{rule.flag} is true after {self._after(ticks + rule.after + 1)}")
        return f"while the pin {line} keeps one level, {'; '.join(said)}"

    def _after(self, ticks: int) -> str:
        return self._time(ticks * self._tick_cycles + 5)

    def _composed(self) -> Iterator[Claim]:
        """These need no query of their own: the pins lag the ports by one cycle, and ticks keep time."""
        spec, known = self._spec, observers(self._machine)
        ranges = [RANGES] * bool(spec.settings)
        grounds = (NETLIST, FOLLOW, *ranges)
        if rules := [each.name for each in known if each.kind == "always"]:
            meaning = "the switch pins obey every `always` rule" + ("" if spec.timed else ", or are all open")
            yield Claim("the rules hold at the pins", meaning, rests_on=(*rules, *grounds))
        if spaced := [each.name for each in known if each.kind == "moves_apart" and not each.stated]:
            least = self._time(math.floor(max(spec.dead_time, 1) * self._tick_cycles), up=False)
            meaning = f"moves of interlocked pins are at least {least} apart, but for an opening by a trip or fault"
            yield Claim("the dead time holds at the pins", meaning, rests_on=(*spaced, TICKS, *grounds))
        lines = {group.line: quiet_ticks(self._layout)[group.line] for group in groups(self._layout) if group.essential}
        if spec.stale and lines:
            times = (f"{line} in {self._after(ticks + spec.stale.after + 1)}" for line, ticks in lines.items())
            needs = (*(each.name for each in known if each.kind == "stale"), *map(_silence, lines), TICKS, *grounds)
            meaning = f"a line that falls silent makes the controller stale: {', '.join(times)}"
            yield Claim("a silent source goes stale", meaning, rests_on=needs)


def _silence(line: str) -> str:
    return f"nothing counts from a silent {line}"

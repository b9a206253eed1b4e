"""The machine and a circuit side by side on the same inputs, simulated."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..machine import Node, System, SystemStepper, Truths, Values, ir
from .gates import Circuit, transposed

_FIRST_LEAP = 1 << 11
_LONGEST_LEAP = 1 << 17


class State(NamedTuple):
    values: Values  # the machine's
    flops: int  # the circuit's


class Stimulus(NamedTuple):
    """The inputs of one cycle, as each side takes them. Bit n of `bits` is the nth of all input bits."""

    bits: int
    truths: Truths
    high: frozenset[str]


class Mismatch(NamedTuple):
    """The file shows `found` on `port` (None for x or z) where the machine shows `expected`."""

    port: str
    expected: int
    found: int | None


class Product:
    """`circuit` has the machine's own port names, all its inputs, and some of its outputs.

    Each of `taps` is a control that is no input: the system reads it from that literal of the circuit.
    A probe is a true-or-false function of the state. In order: each of the machine's bits, each flip-flop, "this timer
    is past its limit", and then, from `basic` on, wires of either side that read no input.
    """

    def __init__(self, system: System, circuit: Circuit, taps: Mapping[str, int] | None = None) -> None:
        self.system, self.circuit, self.taps = system, circuit, taps or {}
        self.ports = [(name, 1) for name in system.controls if name not in self.taps]
        self.ports += [(port.name, port.width) for port in system.inputs]
        self.input_literals = [literal for name, _ in self.ports for literal in circuit.inputs[name]]
        self.widths = [register.bits or 1 for register in system.registers] + [timer.bits for timer in system.timers]
        self.machine_bits = sum(self.widths)
        self.state_bits = self.machine_bits + len(circuit.flops)
        self.basic = self.state_bits + len(system.timers)
        self.machine_wires = _reading_no_input(system.nodes)
        gates, open_to_inputs = circuit.gates, {literal >> 1 for literal in self.input_literals}
        for number, (_, operands) in enumerate(gates.table):
            if any(operand >> 1 in open_to_inputs for operand in operands):
                open_to_inputs.add(number)
        self.circuit_wires = [
            literal
            for literal in circuit.signals
            if literal >> 1 not in open_to_inputs and gates.table[literal >> 1][1]
        ]
        self.probe_count = self.basic + len(self.machine_wires) + len(self.circuit_wires)

        self.stepper = SystemStepper(system)
        self._watcher = SystemStepper(replace(system, watched=self.machine_wires))
        self.initial = State(self.stepper.initial, circuit.initial)
        self._shown = [(name, self.stepper.names.index(name), len(bits)) for name, bits in circuit.outputs.items()]
        results = [
            *circuit.nexts,
            *self.taps.values(),
            *(n for side in (circuit.outputs, circuit.unknown) for v in side.values() for n in v),
        ]
        self._run = gates.compiled([*circuit.flops, *self.input_literals], results)
        self._wires = gates.compiled(circuit.flops, self.circuit_wires)
        self.work = 0  # passes over the circuit so far

    def stimulus(self, codes: Mapping[str, int]) -> Stimulus:
        bits = _packed([codes.get(name, 0) for name, _ in self.ports], [width for _, width in self.ports])
        return self.stimulus_of(bits)

    def stimulus_of(self, bits: int) -> Stimulus:
        codes = self.codes(bits)
        return Stimulus(bits, self.stepper.truths(codes), frozenset(n for n in self.system.controls if codes.get(n)))

    def codes(self, bits: int) -> dict[str, int]:
        codes = dict(zip(dict(self.ports), _unpacked(bits, [width for _, width in self.ports]), strict=True))
        for port in self.system.inputs:
            if codes[port.name] > port.port_codes[1]:
                codes[port.name] -= 1 << port.width
        return codes

    def bits_of(self, state: State) -> int:
        return _packed(state.values, self.widths) | state.flops << self.machine_bits

    def state_of(self, bits: int) -> State:
        return State(_unpacked(bits, self.widths), bits >> self.machine_bits & (1 << len(self.circuit.flops)) - 1)

    def probes(self, states: Sequence[State], count: int) -> list[int]:
        """For each of the first `count` probes, the states in which it holds, as a bit set."""
        planes = transposed([self.bits_of(state) for state in states], self.state_bits)
        for place, timer in enumerate(self.system.timers, len(self.system.registers)):
            planes.append(sum((state.values[place] > timer.limit) << n for n, state in enumerate(states)))
        if count == self.basic:
            return planes
        truths = (0,) * (len(self.system.atoms) + len(self.system.readings))
        seen = [self._watcher.cycle(state.values, truths, frozenset())[1] for state in states]
        planes += [sum(bool(holds) << n for n, holds in enumerate(column)) for column in zip(*seen, strict=True)]
        mask = (1 << len(states)) - 1
        return planes + [plane & mask for plane in self._wires(planes[self.machine_bits : self.state_bits])]

    def step_all(self, states: Sequence[State], stimuli: Sequence[Stimulus]) -> tuple[list[State], bool]:
        """The state after each, and whether any showed a wrong output."""
        count = len(self.circuit.flops)
        planes = transposed([state.flops for state in states], count)
        results = self._run(planes + transposed([stimulus.bits for stimulus in stimuli], len(self.input_literals)))
        rows = list(zip(states, stimuli, transposed(results, len(states)), strict=True))
        after = [
            State(
                self.stepper.step(state.values, given.truths, self._high(given, row >> count)), row & (1 << count) - 1
            )
            for state, given, row in rows
        ]
        return after, any(self._mismatch(state.values, row >> count) for state, _, row in rows)

    def _circuit_step(self, flops: int, inputs: list[int]) -> tuple[int, int]:
        """The flip-flops after a cycle, and the taps and outputs during it."""
        self.work += 1
        count = len(self.circuit.flops)
        results = self._run([flops >> place & 1 for place in range(count)] + inputs)
        row = sum((bit & 1) << place for place, bit in enumerate(results))
        return row & (1 << count) - 1, row >> count

    def _high(self, stimulus: Stimulus, shown: int) -> frozenset[str]:
        return stimulus.high.union(name for place, name in enumerate(self.taps) if shown >> place & 1)

    def _mismatch(self, values: Values, shown: int) -> Mismatch | None:
        found = _unpacked(shown >> len(self.taps), [width for *_, width in self._shown] * 2)
        for number, (name, place, _) in enumerate(self._shown):
            unknown = found[len(self._shown) + number]
            if unknown or found[number] != values[place]:
                return Mismatch(name, values[place], None if unknown else found[number])
        return None

    def advance(self, state: State, stimulus: Stimulus, most: int) -> tuple[State, int, Mismatch | None]:
        """Run from one cycle up to `most`, as long as nothing happens but counting. Returns the cycles taken.

        With a mismatch, which is in the very first cycle, the state is the one after that cycle.
        """
        inputs = [-(stimulus.bits >> place & 1) for place in range(len(self.input_literals))]
        flops, shown = self._circuit_step(state.flops, inputs)
        mismatch, high = self._mismatch(state.values, shown), self._high(stimulus, shown)
        values, _, taken = self.stepper.leap(state.values, stimulus.truths, high, 1 if mismatch else most)
        cycles = int(taken)
        if cycles > 1 and flops != state.flops:
            flops, cycles = self._count(state.flops, flops, inputs, cycles)
            values = self.stepper.leap(state.values, stimulus.truths, high, cycles)[0]
        return State(values, flops), cycles, mismatch

    def _count(self, before: int, after: int, inputs: list[int], most: int) -> tuple[int, int]:
        """Guess which words are counting, and check the guess on the gates for every cycle of the leap at once."""
        changed, counters, claimed = before ^ after, [], 0
        for word in self.circuit.words:
            mask = sum(1 << place for place in word)
            if mask & changed and not mask & claimed:
                old, new = (sum((flops >> place & 1) << n for n, place in enumerate(word)) for flops in (before, after))
                if (new - old) % (1 << len(word)) in (1, (1 << len(word)) - 1):
                    counters.append((word, old, (new - old) % (1 << len(word)) != 1))
                    claimed |= mask
        if changed & ~claimed:
            return after, 1
        count, lanes = len(self.circuit.flops), min(most, _FIRST_LEAP)
        while True:
            planes = [-(before >> place & 1) for place in range(count)]
            for word, start, down in counters:
                for place, plane in zip(word, _counting(~start if down else start, len(word), lanes), strict=True):
                    planes[place] = ~plane if down else plane
            results = self._run(planes + inputs)
            self.work += 2 + lanes // 4096
            # Lane k is cycle k. It is good if it leads to lane k + 1 and shows what lane 0 shows.
            wrong = 1 << lanes
            for plane, result in zip(planes, results, strict=False):
                wrong |= plane >> 1 ^ result
            for result in results[count:]:
                wrong |= result ^ -(result & 1)
            cycles = (wrong & -wrong).bit_length() - 1
            if cycles < lanes or lanes in (most, _LONGEST_LEAP):
                break
            lanes = min(most, lanes * 8, _LONGEST_LEAP)
        if not cycles:
            return after, 1
        return sum((plane >> cycles & 1) << place for place, plane in enumerate(planes)), cycles

    def replay(self, trace: Sequence[tuple[int, Mapping[str, int]]]) -> tuple[int, Mismatch] | None:
        """The first wrong output under `trace`, from power-up, and the number of clock edges before it."""
        state, edges = self.initial, 0
        for cycles, codes in trace:
            stimulus, end = self.stimulus(codes), edges + cycles
            while edges < end:
                state, taken, mismatch = self.advance(state, stimulus, end - edges)
                if mismatch:
                    return edges, mismatch
                edges += taken
        return None


def _reading_no_input(nodes: Sequence[Node]) -> tuple[Node, ...]:
    open_to_inputs: set[Node] = set()
    for node in nodes:
        if isinstance(node, ir.Compare | ir.Reading | ir.Control) or any(arg in open_to_inputs for arg in node.args):
            open_to_inputs.add(node)

    return tuple(
        node
        for node in nodes
        if isinstance(node, ir.Wire | ir.Elapsed | ir.Reached) and not node.bits and node not in open_to_inputs
    )


def _packed(values: Sequence[int], widths: Sequence[int]) -> int:
    bits = 0
    for value, width in zip(reversed(values), reversed(widths), strict=True):
        bits = bits << width | value & (1 << width) - 1
    return bits


def _unpacked(bits: int, widths: Sequence[int]) -> tuple[int, ...]:
    values = []
    for width in widths:
        values.append(bits & (1 << width) - 1)
        bits >>= width
    return tuple(values)


def _counting(start: int, bits: int, lanes: int) -> list[int]:
    """Each bit of `start + k`, for k from 0 to at least `lanes`."""
    index, planes, carry = _lane_numbers(lanes.bit_length()), [], 0
    for place in range(bits):
        one, two = -(start >> place & 1), index[place] if place < len(index) else 0
        planes.append(one ^ two ^ carry)
        carry = one & two | carry & (one ^ two)
    return planes


@functools.cache
def _lane_numbers(bits: int) -> tuple[int, ...]:
    if not bits:
        return ()
    half = 1 << bits - 1
    return (*(plane | plane << half for plane in _lane_numbers(bits - 1)), (1 << half) - 1 << half)

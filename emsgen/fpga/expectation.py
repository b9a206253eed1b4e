"""What a board must show, by the stepper, given the ticks at which it took its samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..machine import High, Machine, Stepper, Values

SETTLE_CYCLES = 10  # the top level keeps requests further than this from a tick
IDEAL_SETTLE_CYCLES = 100  # fewer than a reply and the next request take at any clock rate

_IDLE: High = frozenset()
_TICK: High = frozenset({"tick"})


class Shown(NamedTuple):
    """`state` is the first machine's. `flags` names those of tripped, stale and the faults that are set."""

    state: str
    word: str
    flags: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.state} ({self.word})" + "".join(f", {flag}" for flag in self.flags)


class Unsettled(Exception):
    """The machine moves by clock cycles, which a serial line cannot follow."""


class Expectation:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._stepper = machine, Stepper(machine)
        self._defaults = {port.name: port.default for port in machine.spec.inputs}
        self._truths = self._stepper.truths(self._defaults)  # a timed machine reads measurements only in a sample
        self.passed: set[tuple[str, int]] = set()  # each output with each value that it has had, until this is cleared
        self._values = self._stepper.initial
        self._places = {name: self._stepper.names.index(name) for name in machine.outputs}
        self._running = machine.spec.timed or not machine.spec.measurements
        self.ticks = 0

    def advance(self, ticks: int) -> None:
        """Let ticks pass, with clock cycles between them, until there have been `ticks` in all."""
        if self._running:
            self._values = self._settled(self._values)
        while self._machine.spec.timed and self.ticks < ticks:
            # Between a timer's thresholds nothing changes, so the idle cycles there change nothing either.
            after, _, taken = self._stepper.leap(self._values, self._truths, _TICK, ticks - self.ticks)
            self._values, self.ticks = self._settled(after), self.ticks + int(taken)
        self.ticks = ticks

    def sample(self, codes: Mapping[str, int]) -> None:
        self._truths, self._running = self._stepper.truths(self._defaults | dict(codes)), True
        self._values = self._settled(self._stepper.step(self._values, self._truths, frozenset({"sample"})))

    def _settled(self, values: Values) -> Values:
        for _ in range(SETTLE_CYCLES if self._machine.spec.timed else IDEAL_SETTLE_CYCLES):
            self.passed.update((name, values[place]) for name, place in self._places.items())
            before, values = values, self._stepper.step(values, self._truths, _IDLE)
            if values == before:
                return values
        raise Unsettled

    @property
    def shown(self) -> Shown:
        outputs, machine = self._stepper.outputs(self._values), self._machine
        return Shown(
            self._stepper.state_names(outputs)[0],
            outputs.word if self._running else "0" * len(outputs.word),
            tuple(name for name, on in zip(machine.flags, outputs.flags, strict=True) if on),
        )

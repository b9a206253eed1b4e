"""A system stepped over the log of what a controller read in a run, at the cost of its distinct situations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..machine import RUNNING, High, Interface, Node, Register, System, SystemStepper, Timer, Truths, Values, ir

_LONG_S = 10  # a timer that counts for longer is kept as alarms, outside the remembered situations
_MEMO_SIZE = 50_000


class Unpacker:
    """From a truth word of `interface` to what a stepper takes. `bits` says which comparison each of its atoms is."""

    def __init__(self, interface: Interface, stepper: SystemStepper, bits: Sequence[int] | None = None) -> None:
        starts = list(interface.truth_fields)
        self._atoms = [starts[len(interface.numbers) + n] for n in bits or range(len(stepper.atoms))]
        at = dict(zip(interface.numbers, starts, strict=False))
        readings = zip(map(interface.number_of, stepper.system.readings), stepper.default_readings, strict=True)
        self._readings = [(at.get(number), (1 << number.bits) - 1, default) for number, default in readings]
        self.mask = (1 << sum(number.bits for number in interface.numbers)) - 1 | sum(1 << bit for bit in self._atoms)

    def __call__(self, truth: int) -> tuple[Truths, High]:
        truth, high = (truth, RUNNING) if truth >= 0 else (~truth, RUNNING - {"sample"})
        numbers = [default if at is None else truth >> at & mask for at, mask, default in self._readings]
        return (*[truth >> bit & 1 == 1 for bit in self._atoms], *numbers), high


class _Alarm(NamedTuple):
    """A flag that stands for "this long timer has reached `cycles`". It falls by itself, but is raised from outside."""

    place: int  # among the values
    cycles: int
    restart: int  # among the watched expressions


class _Lead(NamedTuple):
    """What follows from a situation while the readings stay. Times count from its start."""

    cycles: int
    situation: _Situation
    at_rest: bool
    broken: tuple[tuple[int, int], ...]  # (observer, first cycle)
    due: tuple[tuple[int, int], ...]  # (alarm, when), for those whose timer was restarted
    held: tuple[tuple[int, int], ...]  # (alarm, its length), for those whose timer is restarted throughout the rest


class _Situation:
    __slots__ = ("leads", "values")

    def __init__(self, values: Values) -> None:
        self.values = values
        self.leads: dict[int | tuple[int, int], _Lead] = {}  # by reading; by (reading, cycles) if cut short


class Replay:
    """Steps a system over a log. A year has few distinct situations, so the answer to each is remembered.

    A timer of a day would make every situation new, so long timers are taken out of the system and kept as alarms.
    """

    def __init__(self, system: System, interface: Interface, bits: list[int], cycle_s: float) -> None:
        self._observers = len(system.watched)
        varying = {test.timer for test in system.set_times}
        plain = (timer for timer in system.timers if timer.counts is ir.TRUE and timer.name not in varying)
        long = [timer for timer in plain if timer.limit * cycle_s > _LONG_S]
        self._stepper = SystemStepper(_with_flags_for(long, system))
        self._unpacked = Unpacker(interface, self._stepper, bits)
        marks = [(n, cycles) for n, timer in enumerate(long) for cycles in system.thresholds[timer.name]]
        self._alarms = [
            _Alarm(len(system.registers) + place, cycles, self._observers + n)
            for place, (n, cycles) in enumerate(marks)
        ]
        self._situations: dict[Values, _Situation] = {}

    def run(self, log: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
        """Each observer that breaks, with the cycle. `log` has each reading, and the cycle at which it ends."""
        situation, now, told = self._situation(self._stepper.initial), 0, set()
        due: list[float] = [*(alarm.cycles for alarm in self._alarms), math.inf]
        soonest = min(due)
        for reading, end in log:
            while now < end:
                most = int(min(end, soonest)) - now
                lead = situation.leads.get(reading)
                if lead is None or lead.cycles > most:
                    lead = situation.leads.get((reading, most)) or self._follow(situation, reading, most)
                cycles, situation, at_rest, broken, restarted, held = lead
                for observer, cycle in broken:
                    if observer not in told and now + cycle < end:
                        told.add(observer)
                        yield observer, now + cycle
                for alarm, when in restarted:
                    due[alarm] = now + when
                now += cycles
                if at_rest:
                    for alarm, _ in held:
                        due[alarm] = math.inf
                    now = int(min(end, *due))
                    for alarm, length in held:
                        due[alarm] = now + length
                while (soonest := min(due)) <= now:
                    alarm = due.index(soonest)
                    due[alarm], place, values = math.inf, self._alarms[alarm].place, situation.values
                    situation = self._situation((*values[:place], 1, *values[place + 1 :]))

    def _follow(self, situation: _Situation, reading: int, most: int) -> _Lead:
        """Step until the system rests, an alarm that was restarted on the way falls due, or `most` cycles are up."""
        truths, high = self._unpacked(reading)
        values, cycles, at_rest, soonest = situation.values, 0, False, math.inf
        broken: dict[int, int] = {}
        due: dict[int, int] = {}
        while cycles < min(most, soonest) and not at_rest:
            after, watched, leapt = self._stepper.leap(values, truths, high, min(most, soonest) - cycles)
            if any(watched[: self._observers]):
                broken = {n: cycles for n in range(self._observers) if watched[n]} | broken
            at_rest = after == values
            values, cycles = after, cycles + (1 if at_rest else int(leapt))
            restarting = [(n, alarm.cycles) for n, alarm in enumerate(self._alarms) if watched[alarm.restart]]
            if restarting:
                due |= {n: cycles + length for n, length in restarting}
                soonest = min(due.values())
        held = tuple(restarting) if at_rest else ()
        lead = _Lead(cycles, self._situation(values), at_rest, tuple(broken.items()), tuple(due.items()), held)
        situation.leads[reading if at_rest or cycles == soonest else (reading, most)] = lead
        return lead

    def _situation(self, values: Values) -> _Situation:
        if len(self._situations) >= _MEMO_SIZE:
            for situation in self._situations.values():
                situation.leads.clear()
            self._situations.clear()
        return self._situations.get(values) or self._situations.setdefault(values, _Situation(values))


def _with_flags_for(long: list[Timer], system: System) -> System:
    """Each threshold of these timers becomes a register, after the others, and their restarts are watched too."""
    flags: dict[Node, Node] = {}
    restarts = {}
    for timer in long:
        for cycles in system.thresholds[timer.name]:
            flag = flags[ir.elapsed(timer.name, cycles)] = ir.reg(f"{timer.name}:{cycles}")
            restarts[flag] = timer.restart
    new = ir.rebuilt(system.roots, flags)
    registers = [replace(register, next=new[register.next]) for register in system.registers]
    registers += [Register(flag.name, 0, 0, flag & ~new[restart]) for flag, restart in restarts.items()]
    timers = [timer.rewired(new) for timer in system.timers if timer not in long]
    watched = [new[node] for node in (*system.watched, *(timer.restart for timer in long))]
    return System(system.inputs, system.controls, tuple(registers), tuple(timers), tuple(watched))

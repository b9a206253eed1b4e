"""Hardware in the loop: stream samples to a board, and check every answer against the stepper.

The board reports the tick at which it took each sample and the tick of each answer. So the comparison is exact,
whatever the delays of the host and the serial line.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..base.progress import task
from ..machine import AnyController, Machine, machine_of
from .assignments import Assignments
from .client import READ_ATTEMPTS, Client, WrongAnswer, connected
from .expectation import Expectation, Shown, Unsettled
from .link import Link
from .registers import DIAGNOSTICS, FIRST_MACHINE, REPORT_SIZE, REPORTS, RegisterMap, Status

CLOCK_TOLERANCE = 0.02
_AGAIN = "switch the board off and on, and replay again"


class Sample(NamedTuple):
    """Input codes by name, written again and again for `seconds`. With None, nothing is written for that long."""

    codes: Mapping[str, int] | None
    seconds: float


@dataclass(frozen=True)
class ReplayResult:
    """It stops at the first wrong answer. `samples` counts those finished, so it is the index of a failing one."""

    verdict: str
    reason: str
    samples: int
    checks: int
    board_s: float
    states: tuple[str, ...]  # those that the board showed
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "states": list(self.states), "warnings": list(self.warnings)}


class _CannotTell(Exception):
    pass


def replay(
    controller: AnyController,
    port: str,
    samples: Iterable[tuple[Mapping[str, int] | None, float]],
    *,
    link: Link | None = None,
    assignments: Assignments | None = None,
    real_time: bool = True,
    timeout_s: float | None = None,
) -> ReplayResult:
    """Stream `samples` (see `Sample`) through the serial port `port`. This moves the board's switches.

    The board must have had no sample since power-up, and its trip loop must be closed; else the verdict is "unknown".
    Times are the board's own. With `real_time` they must also match the host's clock: turn it off for a
    `SimulatedBoard`. `timeout_s` is the wait for one answer. `assignments` are those of the board's build.
    """
    machine = machine_of(controller)
    link, registers = link or Link(), RegisterMap(machine.spec, assignments)
    planned = [Sample(*sample) for sample in samples]
    if not planned:
        raise InputError("there are no samples to replay")
    for number, (codes, seconds) in enumerate(planned):
        if not 0 <= seconds < math.inf:
            raise InputError(f"sample {number} must be held for 0 seconds or more, not {seconds}")
        try:
            if codes is not None:
                registers.writes(codes)
        except InputError as error:
            raise InputError(f"sample {number}: {error.cause}") from None
    if timeout_s is None:
        timeout_s = 0.5 + 2 * 256 * link.character_bits / link.baud if real_time else 30

    with connected(port, link, timeout_s) as client, task(f"Replaying {len(planned)} samples") as advance:
        session, done, verdict, reason = _Session(machine, registers, client, link, real_time), 0, "pass", ""
        try:
            session.greet()
            for sample in planned:
                session.hold(sample)
                done += 1
                advance(done / len(planned))
        except WrongAnswer as error:
            verdict, reason = "fail", str(error)
        except _CannotTell as error:
            verdict, reason = "unknown", str(error)
        except Unsettled:
            verdict, reason = "unknown", "under these inputs the controller changes faster than a link can follow"
    warnings = [f"{client.lost} requests got no answer; check the cable"] if client.lost and session.checks else []
    if verdict == "pass" and (unseen := [s.name for s in machine.spec.states if s.name not in session.states]):
        warnings.append(f"these states were not seen, so they are untested: {', '.join(unseen)}")
    return ReplayResult(verdict, reason, done, session.checks, session.board_s, tuple(session.states), tuple(warnings))


class _Session:
    def __init__(self, machine: Machine, registers: RegisterMap, client: Client, link: Link, real_time: bool) -> None:
        self._spec, self._client, self._real_time = machine.spec, client, real_time
        self._registers, self._expected = registers, Expectation(machine)
        self._read_s = 2 * REPORT_SIZE * link.character_bits / link.baud  # no read is quicker
        self._samples = self._first_tick = self._reads_in_tick = 0
        self._began = (0.0, 0.0)  # host times between which the first report was made
        self._codes: Mapping[str, int] | None = None
        self.checks = 0
        self.states: dict[str, None] = {}

    @property
    def board_s(self) -> float:
        return float((self._expected.ticks - self._first_tick) * self._registers.tick_s)

    def greet(self) -> None:
        self._client.greet(self._registers)
        before, report = time.monotonic(), self._report()
        self._began = before, time.monotonic()
        if report["status"] & Status.FAST_TICK:
            raise _CannotTell("the board's ticks are too close together to tell what came before which")
        if report["samples"] or (self._spec.measurements and report["status"] & Status.MEASURED):
            raise _CannotTell(f"the board has had measurements before, so its state is unknown; {_AGAIN}")
        self._check_untripped(report)
        self._first_tick = report["ticks"]
        self._compare(report)

    def hold(self, sample: Sample) -> None:
        if sample.codes is not None:
            self._write(sample.codes)
            self._read_back(sample.codes)
        until = self._expected.ticks + math.ceil(sample.seconds / self._registers.tick_s)
        while self._expected.ticks < until:
            if sample.codes is None:
                self._observe(None)
            else:
                self._write(sample.codes)

    def _write(self, codes: Mapping[str, int]) -> None:
        for _ in range(READ_ATTEMPTS):
            answered = [self._client.write(*frame) for frame in self._registers.writes(codes)]
            if self._observe(codes):
                return
            if all(answered):
                break
        raise WrongAnswer("the board took no sample, although every measurement was written")

    def _read_back(self, codes: Mapping[str, int]) -> None:
        if not codes:
            return
        flags = DIAGNOSTICS["saturated"]
        words = [0] * flags.address + self._client.read(
            flags.address, (self._registers.clear, *self._registers.slots)[-1].end - flags.address
        )
        for bit, field in enumerate(self._registers.slots):
            if field.limits:
                sent = field.carried(codes[field.name])
                if (held := field.decode(words)) != field.saturated(sent):
                    raise WrongAnswer(f"{field.name} was written as {sent}, but reads back as {held}")
                if (flag := flags.decode(words) >> bit & 1) != (held != sent):
                    raise WrongAnswer(f"{field.name} was written as {sent}, but its bit of `saturated` is {flag}")

    def _observe(self, written: Mapping[str, int] | None) -> bool:
        """Read and check the board. Returns whether it took `written` as a sample."""
        further, expected = self._further(), self._expected
        before, report = time.monotonic(), self._report()
        self._check_untripped(report)
        taken = (report["samples"] - self._samples) % 2**16
        if taken > (written is not None):
            raise WrongAnswer("the board took a sample that was not sent; is another client writing to it?")
        now, then = (expected.ticks + (report[name] - expected.ticks) % 2**32 for name in ("ticks", "sample_tick"))
        if now - expected.ticks >= 2**31 or (taken and then > now):
            raise WrongAnswer("the board's tick count went back; has it restarted?")
        self._reads_in_tick = self._reads_in_tick + 1 if now == expected.ticks else 0
        if self._reads_in_tick * self._read_s > 2 * self._registers.tick_s + 0.1:
            raise WrongAnswer("the board's tick count stands still")
        if self._real_time:
            self._check_clock(now, before)
        if taken and written is not None:
            expected.advance(then)
            self._codes = {field.name: field.saturated(written[field.name]) for field in self._registers.measurements}
            self._samples = report["samples"]
            expected.sample(self._codes)
        self._compare(report | {"ticks": now})
        # These were read at some moment since the last report.
        for name, (value, text) in further.items():
            if (name, value) not in expected.passed:
                raise WrongAnswer(f"at {self.board_s:.3f} s the board shows {name} as {text}, which it should not be")
        expected.passed.clear()
        return bool(taken)

    def _check_clock(self, ticks: int, asked_at: float) -> None:
        tick_s = float(self._registers.tick_s)
        board_s = (ticks - self._first_tick) * tick_s
        least, most = asked_at - self._began[1], time.monotonic() - self._began[0]
        if not least * (1 - CLOCK_TOLERANCE) - tick_s <= board_s <= most * (1 + CLOCK_TOLERANCE) + tick_s:
            raise WrongAnswer(f"the board counted {board_s:.3f} s while the host counted {(least + most) / 2:.3f} s")

    def _check_untripped(self, report: Mapping[str, int]) -> None:
        if report["status"] & (Status.TRIPPED | Status.TRIP_OPEN):
            raise _CannotTell(f"the board has tripped; close the trip loop, {_AGAIN}")

    def _further(self) -> dict[str, tuple[int, str]]:
        """Each machine's state and each set point, as its port would have it and as text."""
        spec, registers, found = self._spec, self._registers, {}
        if registers.size > FIRST_MACHINE:
            words = [0] * FIRST_MACHINE + list(self._client.read(FIRST_MACHINE, registers.size - FIRST_MACHINE))
            for field, region in zip(registers.machines, spec.regions, strict=False):
                name = dict(enumerate(registers.states)).get(field.decode(words)) or f"code {field.decode(words)}"
                found[field.name] = (
                    spec.state_codes[name]
                    if name in spec.state_codes and spec.state(name).region == region.name
                    else -1,
                    name,
                )
                self.states[name] = None
            for field, port in zip(registers.set_points, spec.outputs, strict=True):
                code = field.decode(words) - (port.signed and field.decode(words) >> 31 << 32)
                fits = port.port_codes[0] <= code <= port.port_codes[1]
                found[field.name] = code % (1 << port.width) if fits else -1, port.text(code)
        return found

    def _report(self) -> dict[str, int]:
        words = self._client.read(0, REPORT_SIZE)
        return {name: field.decode(words) for name, field in REPORTS.items()}

    def _compare(self, report: Mapping[str, int]) -> None:
        spec, code = self._spec, report["state"]
        self._expected.advance(report["ticks"])
        states, switches, faults = self._registers.states, self._registers.switches, self._registers.faults
        flags = ["stale"] if report["status"] & Status.STALE else []
        flags += [fault.name for fault in spec.faults if report["faults"] >> faults.index(fault.name) & 1]
        shown = Shown(
            dict(enumerate(states)).get(code) or f"state code {code}",
            "".join(str(report["switches"] >> switches.index(switch.name) & 1) for switch in spec.switches),
            tuple(flags),
        )
        self.checks += 1
        self.states[shown.state] = None
        if shown != self._expected.shown:
            codes = self._codes
            inputs = (
                ", ".join(f"{p.name} = {p.text(codes[p.name])}" for p in spec.measurements)
                if codes
                else "no sample yet"
            )
            wrong = f"the board shows {shown}, but should show {self._expected.shown}"
            raise WrongAnswer(f"at {self.board_s:.3f} s, with {inputs}, {wrong}")

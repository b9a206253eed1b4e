"""The whole top level in Icarus Verilog, with its serial line on a pseudo-terminal."""

from __future__ import annotations

import math
import os
import select
import struct
import subprocess
import threading
import tty
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Self

from ..base.errors import ToolError
from ..base.scratch import scratch_folder
from ..base.tools import require_tool, run_tool
from ..machine import AnyController, machine_of
from .bench import DRIVEN, MEMORY_BYTES, bench_verilog, sleeping, with_crc
from .board import Board, Pin, load_board
from .core import core_of
from .field.keeper import STATUS
from .field.plan import Contact, Pulses
from .layout import Layout, fitted, lay_out
from .link import MIN_CYCLES_PER_BIT
from .log import CYCLES_PER_ITEM
from .registers import BOARD_EVENTS

_LINES_AT_ONCE = 500  # fewer than fill a pipe, so that neither side waits for the other for ever
_IDLE_S = 0.002


@dataclass
class ClockModule:
    """What a DS3231 module keeps without power. Its clock is `ahead_s` of this computer's, or has never been set."""

    memory: bytearray = field(default_factory=lambda: bytearray([0xFF] * MEMORY_BYTES))
    ahead_s: float | None = None

    def __post_init__(self) -> None:
        if len(self.memory) != MEMORY_BYTES:
            raise ValueError(f"an AT24C32 has {MEMORY_BYTES} bytes")


class SimulatedBoard:
    """A stand-in for a board, to try a Modbus client or `replay` on. Use it in a `with` block.

    It runs the Verilog that `build` synthesises, generated for a slower clock: by default the slowest that serves the
    link and the tick. Its time passes only in `wait`, `drive` and `exchange`, or while `serial_port` is open.
    The devices of its pin map steadily show `codes`, by input, and an auxiliary contact follows its switch.
    """

    def __init__(
        self,
        controller: AnyController,
        board: str | os.PathLike[str] | Board | None = None,
        *,
        verilog: str | Path | None = None,
        clock_hz: int | None = None,
        codes: Mapping[str, int] | None = None,
        module: ClockModule | None = None,
    ) -> None:
        spec, chosen = machine_of(controller).spec, load_board(board or "icebreaker")
        if board is None:
            chosen = replace(chosen, switches=tuple(Pin(switch.name, switch.name) for switch in spec.switches))
        self._machine = fitted(machine_of(controller), chosen)
        self.link, divider = chosen.link, chosen.divider or 1
        self.oscillator_hz = (clock_hz or _slowest_clock_hz(lay_out(spec, chosen))) * divider
        self._layout = lay_out(spec, replace(chosen, oscillator_hz=Fraction(self.oscillator_hz), divider=divider))
        self._core = core_of(self._machine, verilog)
        wires = [wire for wire in self._layout.wires if wire.port not in chosen.field_pins or wire.role == "input"]
        self._outputs = [wire.port for wire in wires if not wire.is_input]
        self._codes = {port.name: port.code(0) for port in spec.measurements} | dict(codes or {})
        self.pins = {wire.port: int(wire.role in ("rx", "clear")) for wire in wires if wire.role in DRIVEN}
        """The level on each input pin. `trip` overrules its own."""
        for contact in self._layout.plan.of(Contact):
            self.pins[f"input_{contact.port.name}"] = self._codes[contact.port.name] ^ contact.active_low
        self._module, self._switched_on, self._second = module or ClockModule(), datetime.now(), -1
        self._time_written = bytearray(7)
        self._closing = ExitStack()
        self._lock = threading.RLock()
        self.trip = False
        """Whether the trip loop is open."""
        self.cycle = self._fed = 0
        self.history: dict[str, list[tuple[int, str]]] = {port: [] for port in self._outputs}
        """For each output, its changes as (oscillator cycle, "0", "1" or "x"). `tx` keeps only the last reply."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            folder = stack.enter_context(scratch_folder())
            self._compile(self._layout, folder)
            command, pipe = [require_tool("vvp"), "-n", "board.vvp"], subprocess.PIPE
            self._process = stack.enter_context(
                subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True, start_new_session=True)
            )
            stack.callback(self._process.kill)
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.close()

    def _compile(self, layout: Layout, folder: Path) -> None:
        from .top import top_name, top_verilog

        top = top_name(self._core)
        sources = {
            "bench.v": bench_verilog(top, layout, list(self.pins), self._outputs, self._codes),
            "top.v": sleeping(top_verilog(self._machine, self._core, layout, layout.board.divider or 1)),
            "controller.v": self._core.verilog,
        }
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        # Under -g2012, Amaranth's `always @*` blocks may never start.
        run_tool(["iverilog", "-g2005", "-s", f"{top}_bench", "-o", "board.vvp", *sources], folder)

    def level(self, port: str) -> str:
        return self.history[port][-1][1]

    @property
    def word(self) -> str:
        """The switches as their pins show them, 1 for closed."""
        wires = self._layout.with_role("switch")
        return "".join(self.level(w.port).translate({48: "1", 49: "0"} if w.pin.active_low else {}) for w in wires)

    def wait(self, seconds: float | Fraction) -> None:
        self.drive([(1, seconds)])

    def drive(self, levels: Iterable[tuple[int, float | Fraction]]) -> None:
        """Put each (level, seconds) on the receive pin."""
        with self._lock:
            lines, time = self._module_lines(), Fraction(self.cycle)
            for level, seconds in levels:
                time += Fraction(seconds) * self.oscillator_hz
                if cycles := round(time) - self.cycle:
                    self.pins |= {"rx": level, "trip": int(self.trip)}
                    lines.append(f"{cycles} {self._driven} 0\n")
                    self.cycle += cycles
            for first in range(0, len(lines), _LINES_AT_ONCE):
                self._run(lines[first : first + _LINES_AT_ONCE])

    @property
    def _driven(self) -> int:
        return sum(level << place for place, level in enumerate(self.pins.values()))

    def _module_lines(self) -> list[str]:
        """The memory at first, and the clock's registers whenever a second has passed."""
        module, second = self._module, self.cycle // self.oscillator_hz
        if self._layout.board.field.rtc is None or second == self._second:
            return []
        now = self._switched_on + timedelta(seconds=second + (module.ahead_s or 0))
        clock = bytes.fromhex(f"{now:%S%M%H}0{now.isoweekday()}{now:%d%m%y}").ljust(STATUS, b"\0")
        changed = dict(enumerate(clock + bytes([0x80 * (module.ahead_s is None)]), MEMORY_BYTES))
        changed |= dict(enumerate(module.memory)) if self._second < 0 else {}
        self._second = second
        return [f"-1 {address} {byte}\n" for address, byte in changed.items()]

    def _written(self, address: int, byte: int) -> None:
        place = address - MEMORY_BYTES
        if place < 0:
            self._module.memory[address] = byte
        elif place < len(self._time_written):
            self._time_written[place] = byte
        elif place == STATUS:
            digits = self._time_written.hex()
            with suppress(ValueError):
                time = datetime.strptime(digits[:6] + digits[8:], "%S%M%H%d%m%y")
                self._module.ahead_s = (time - self._switched_on).total_seconds() - self.cycle // self.oscillator_hz

    def start_up(self) -> None:
        """Wait until each source has had its turn, and the first switches have moved."""
        plan, spec = self._layout.plan, self._machine.spec
        ages_s = [plan.ages_s[source.port.name] for source in (*plan.failing, *plan.of(Pulses))]
        self.wait(max([Fraction(1, 10), *ages_s]))
        self._feed()
        self.wait(min(Fraction(1), (spec.dead_time + 3) * self._layout.registers.tick_s))

    def _feed(self) -> None:
        """Write the inputs that have no source, as a master would."""
        if self._layout.plan.has_master:
            for address, words in self._layout.registers.writes(self._codes):
                frame = struct.pack(
                    f">BBHHB{len(words)}H", self.link.address, 16, address, len(words), 2 * len(words), *words
                )
                self.exchange(with_crc(frame))
        self._fed = self.cycle

    def _run(self, lines: list[str]) -> None:
        source, sink = self._process.stdout, self._process.stdin
        assert source is not None and sink is not None
        if self._process.poll() is None:
            sink.write("".join([*lines, f"0 {self._driven} 0\n"]))
            sink.flush()
        while (line := source.readline()) != ".\n":
            if not line:
                raise ToolError("the simulated board stopped; a Verilog file that calls $finish cannot be used")
            time, _, levels = line.strip().partition(" ")
            if time == "W":
                self._written(*map(int, levels.split()))
            elif time.isdecimal() and len(levels) == len(self._outputs):
                for changes, level in zip(self.history.values(), levels, strict=True):
                    if not changes or changes[-1][1] != level:
                        changes.append((int(time) // 2, level))

    def levels(self, data: bytes) -> list[tuple[int, Fraction]]:
        """`data` as characters on the line, for `drive`."""
        return [(bit, Fraction(1, self.link.baud)) for byte in data for bit in self.link.character(byte)]

    def exchange(self, request: bytes) -> bytes:
        """Send a frame as it is, and return the reply, which is empty if there is none."""
        with self._lock:
            self.drive(self.levels(request))
            return self.reply()

    def reply(self) -> bytes:
        """Let the line rest until a reply is over, or overdue. A malformed character is dropped, as a UART would."""
        changes, character_s = self.history["tx"], Fraction(self.link.character_bits, self.link.baud)
        del changes[:-1]
        self.wait(self.link.frame_gap_s + character_s)
        while len(changes) > 1 and self.cycle - changes[-1][0] < 2 * character_s * self.oscillator_hz:
            self.wait(2 * character_s)
        data, bit, free_from = bytearray(), self.oscillator_hz / self.link.baud, 0.0
        for start, level in changes:
            if level == "0" and start >= free_from:
                middles = [start + (place + 0.5) * bit for place in range(self.link.character_bits)]
                seen = [int(changes[bisect_right(changes, t, key=lambda c: c[0]) - 1][1]) for t in middles]
                byte, free_from = sum(digit << place for place, digit in enumerate(seen[1:9])), middles[-1]
                data += bytes([byte] if seen == self.link.character(byte) else [])
        return bytes(data)

    @contextmanager
    def serial_port(self, feeding: bool = False) -> Iterator[str]:
        """The path of a pseudo-terminal that leads to the board. It carries bytes only, so open it without parity.

        With `feeding`, a second master keeps the inputs that have no source fresh.
        """
        registers = self._layout.registers
        feed_cycles = registers.window_ticks * registers.tick_s * self.oscillator_hz / 2
        near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        stop, errors = threading.Event(), []

        def carry() -> None:
            try:
                while not stop.is_set():
                    if feeding and self.cycle - self._fed > feed_cycles:
                        self._feed()
                    request = b""
                    while select.select([near], [], [], _IDLE_S)[0] and len(request) < 4096:
                        request += os.read(near, 4096)
                    if not request:
                        self.wait(_IDLE_S)
                    elif reply := self.exchange(request):
                        os.write(near, reply)
            except Exception as error:
                errors.append(error)

        self.wait(self.link.frame_gap_s + Fraction(1, 100))  # a client cannot know when reset is over
        thread = threading.Thread(target=carry, daemon=True)
        thread.start()
        try:
            yield os.ttyname(far)
        finally:
            stop.set()
            thread.join()
            os.close(near)
            os.close(far)
        if errors:
            raise errors[0]


def _slowest_clock_hz(layout: Layout) -> int:
    """A multiple of every baud rate, with time in each tick for the log to look at everything."""
    spec, bauds = layout.registers.spec, [layout.board.link.baud, *(link.baud for link in layout.plan.links.values())]
    logged = len(spec.inputs) + len(spec.regions) + len(spec.faults) + len(BOARD_EVENTS)
    pulses_hz = (16 * each.port.max_code * 2**each.shift / each.gate_s for each in layout.plan.of(Pulses))
    per_tick = max(64, CYCLES_PER_ITEM * logged)
    least = max(Fraction(MIN_CYCLES_PER_BIT * max(bauds)), per_tick / layout.registers.tick_s, *pulses_hz)
    return math.lcm(*bauds) * math.ceil(least / math.lcm(*bauds))

"""The two Markdown pages that go with a bitstream: its registers and its wiring."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction

from ..spec import Controller, Spec, spec_of
from ..spec.quantity import seconds_text
from .assignments import Assignments
from .board import Board
from .chips import LOGIC_V
from .layout import Wire, lay_out
from .link import Link
from .registers import (
    CLEAR_LAPSE_S,
    CLEAR_LAPSE_SAMPLES,
    MAP_REVISION,
    MAP_VERSION,
    READ_ONLY,
    Field,
    RegisterMap,
    SiteStatus,
    Status,
)
from .sampling import ages_s, master_period_s

_STATUS = {
    Status.TRIPPED: "a trip is latched, and every switch is open",
    Status.STALE: "no sample has come in time",
    Status.TRIP_OPEN: "the trip loop is open now",
    Status.MEASURED: "a sample has come since power-up (without a tick: since the last trip)",
    Status.FAST_TICK: "ticks are too close together for `emsgen replay`",
    Status.SATURATED: "the last reading of some input was out of range",
}
_SITE_STATUS = {
    SiteStatus.LOCKED: "the settings and the clock are locked",
    SiteStatus.HAS_MEMORY: "the build has a DS3231 module",
    SiteStatus.DEFAULTS: "its memory held no settings of this spec, and none has been written since",
    SiteStatus.UNSAVED: "a change is not yet in that memory",
    SiteStatus.MEMORY_FAILED: "that memory does not answer, or does not keep what is written",
    SiteStatus.CLOCK_VALID: "the clock is set and answers",
    SiteStatus.UNWRITTEN: "a device does not take its set point",
}
_ROLES = {
    "clear": "push button to ground, which clears a trip and the faults; 2.2 kΩ to 3.3 V",
    "lock": "key switch to ground, which unlocks the settings and the clock; 2.2 kΩ to 3.3 V",
    "input": "a contact or optocoupler to ground; 2.2 kΩ to 3.3 V",
    "pulses": "an open collector or optocoupler to ground; 2.2 kΩ to 3.3 V",
    "stream": "TX of the VE.Direct port, through an isolator, as it may be 5 V; 2.2 kΩ to 3.3 V",
    "rs485_rx": "RO of a 3.3 V RS-485 transceiver, whose /RE is grounded; 2.2 kΩ to 3.3 V",
    "rs485_tx": "DI of that transceiver",
    "rs485_driver_enable": "DE of that transceiver; 2.2 kΩ to ground",
    "adc_cs": "/CS of the MCP3208, on 3.3 V",
    "adc_clk": "CLK of the MCP3208",
    "adc_din": "DIN of the MCP3208",
    "adc_dout": "DOUT of the MCP3208, with no buffer between; 2.2 kΩ to 3.3 V",
    "rtc_scl": "SCL of the DS3231 module, on 3.3 V",
    "rtc_sda": "SDA of that module, which has its own pull-up",
    "trip": "normally closed contact to ground; 2.2 kΩ to 3.3 V",
    "rx": "serial data to the FPGA",
    "tx": "serial data from the FPGA",
    "driver_enable": "DE of an RS-485 transceiver; 2.2 kΩ to the level that turns it off",
    "trip_led": "lit while a trip is latched",
    "stale_led": "lit while measurements are stale",
    "high": "held high",
    "pulled_up": "pulled up for the board's own use; connect nothing",
}


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def _plain(text: str) -> str:
    """The user's words, which must not become markup."""
    return re.sub(r"([\\`*_\[\]<>|&~!])", r"\\\1", text)


def _where(field: Field) -> str:
    return str(field.address) if field.count == 1 else f"{field.address} to {field.end - 1}"


def register_page(
    controller: Controller | Spec,
    link: Link | None = None,
    assignments: Assignments | None = None,
    unserved: Collection[str] = (),
) -> str:
    """The register map of a controller, for whoever sets up the meter or PLC."""
    registers, link = RegisterMap(controller, assignments, unserved), link or Link()
    spec = registers.spec
    ports = {port.name: port for port in spec.measurements}
    written: list[Sequence[object]] = [(_where(registers.clear), "`clear`", "uint16", "", "0 or 1")]
    for field in registers.slots:
        kind = f"{'' if field.signed else 'u'}int{16 * field.count}"
        if port := ports.get(field.name):
            codes = f"{port.min_code} to {port.max_code}" + ("" if field in registers.served else "; read only")
            written.append((_where(field), f"`{port.name}`", kind, port.text(1), codes))
        else:
            written.append((_where(field), "no longer used", kind, "", "ignored"))
    silence = "The controller has no stale state: if the link falls silent, it keeps the last sample."
    if rules := [region.stale for region in spec.regions if region.stale]:
        silence = " ".join(f"After {spec.time_text(r.after)} without a sample, it goes to `{r.target}`." for r in rules)
    read_only = (*READ_ONLY.values(), *registers.machines, *registers.set_points, *registers.timers)
    parts = [
        f"# Modbus registers of `{spec.name}`",
        f"Modbus RTU, {link}. Map version {MAP_VERSION}, revision {MAP_REVISION}, map id 0x{registers.map_id:08X}. "
        f"A tick is {seconds_text(registers.tick_s)}.",
        "Addresses count from 0, as on the wire; add 40001 for a PLC's numbering. A value in several registers has its "
        "high word first. Functions 3 and 4 read every register; gaps between them read 0.",
        "## Written by the client (functions 6 and 16)",
        _table(("address", "name", "type", "one step", "codes"), written),
        f"**Write every measurement each {seconds_text(master_period_s(registers, link))}**: the build was checked for "
        "that period. For a slower master, set `sample_period_s` under `[modbus]` in the pin map, and build again. "
        "The controller takes a sample once every measurement has been written, "
        f"within {seconds_text(registers.window_ticks * registers.tick_s)} of the first. {silence}"
        if registers.served or not unserved
        else "The board measures every input itself, so it needs no master.",
        "A code out of range counts as the nearer end of the range, and sets its bit of `saturated`. "
        "Never write a negative number to an unsigned register: it would count as a large one.",
        f"`clear`: {registers.clear.note}. Write 0 before the next 1. Left alone, it returns to 0 after "
        f"{CLEAR_LAPSE_S} s and {CLEAR_LAPSE_SAMPLES} samples.",
        "## Read only",
        _table(("address", "name", "meaning"), ((_where(f), f"`{f.name}`", f.note) for f in read_only)),
        _table(("status bit", "meaning"), ((bit.bit_length() - 1, text) for bit, text in _STATUS.items())),
        _table(("site status bit", "meaning"), ((bit.bit_length() - 1, text) for bit, text in _SITE_STATUS.items())),
        _table(("state code", "name", "closed switches", "note"), _state_rows(registers)),
    ]
    if spec.settings:
        values = (
            (_where(f), f"`{f.name}`", (p := spec.port(f.name)).text(1), f"{p.min_code} to {p.max_code}", p.default)
            for f in registers.settings
        )
        parts += [
            "Settings are written with function 16, as 32 bits. A code outside the range gets exception 3, and any "
            "write gets exception 1 while they are locked.",
            _table(("address", "setting", "one step", "codes", "default"), values),
        ]
    for register, kind, names in (
        ("switches", "switch", registers.switches),
        ("faults", "fault", registers.faults),
        ("saturated", "input out of range", [field.name if field.limits else None for field in registers.slots]),
    ):
        if rows := [
            (f"`{name}`", READ_ONLY[register].end - 1 - n // 16, n % 16) for n, name in enumerate(names) if name
        ]:
            parts.append(_table((kind, "register", "bit"), rows))
    return "\n\n".join(parts) + "\n"


def _state_rows(registers: RegisterMap) -> Iterator[Sequence[object]]:
    spec = registers.spec
    for code, name in enumerate(registers.states):
        if name:
            state = spec.state(name)
            closed = [
                f"`{switch.name}`" for switch, digit in zip(spec.switches, state.word, strict=True) if digit == "1"
            ]
            yield code, f"`{name}`", ", ".join(closed) or "none", _plain(state.note)


def wiring_page(controller: Controller | Spec, board: Board) -> str:
    """What to connect to each pin of `board` for a controller."""
    spec = spec_of(controller) if isinstance(controller, Controller) else controller
    layout = lay_out(spec, board)
    wires = [wire for wire in layout.wires if wire.role != "oscillator"]
    rows = [(f"`{wire.port}`", f"`{wire.pin.name}`", wire.pin.site, _advice(wire) + _level(wire)) for wire in wires]
    parts = [
        f"# Wiring of `{spec.name}` on {_plain(board.name)}",
        f"![The wiring]({spec.name}.wiring.svg)",
        _table(("signal", "board pin", "package pin", "connection"), rows),
        "Until the FPGA is configured, its pins are not driven, and its own weak pulls may close a switch. Fit the "
        "resistors at the drivers' inputs. Switch pins are 3.3 V logic: they cannot drive a coil.",
        "The trip loop must be closed for any switch to close. emsgen has not been run on a physical board: try this "
        "wiring with `emsgen watch` and no power on the contactors first.",
    ]
    if sources := layout.plan.sources:
        ages = ages_s(layout)
        origins = {name: source.text() for name, source in sources.items()}
        origins |= dict.fromkeys(layout.plan.served, "the Modbus master")
        inputs = (
            (f"`{name}`", _plain(text), seconds_text(ages.get(name, Fraction(1)))) for name, text in origins.items()
        )
        parts += ["## Inputs", _table(("input", "source", "worst age"), inputs), *map(_plain, layout.plan.warnings)]
    if bus := layout.plan.requests and board.field.rs485:
        polled = {request.values[0].device: request.address for request in layout.plan.requests}
        addresses = ", ".join(f"`{name}` to address {address}" for name, address in polled.items())
        parts.append(f"Set the devices on RS-485 to {str(bus.link).partition(', ')[2]}, and {addresses}.")
    return "\n\n".join(parts) + "\n"


def _level(wire: Wire) -> str:
    return "" if wire.pin.volts == LOGIC_V else f"; a {wire.pin.volts:g} V pin"


def _advice(wire: Wire) -> str:
    if wire.role == "switch":
        return "low closes it; 2.2 kΩ to 3.3 V" if wire.pin.active_low else "high closes it; 2.2 kΩ to ground"
    if wire.role == "spare":
        return f"not used; held {'high' if wire.pin.active_low else 'low'}"
    return f"bit {wire.bit} of the state's code" if wire.role == "state_led" else _ROLES[wire.role]

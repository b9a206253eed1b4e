"""What each kind of cell does: Yosys's plain gates, and the cells of iCE40, ECP5, Gowin and Xilinx 7-series.

A wrong model would make a right netlist differ from its source, so every proof that passes also tests those it used.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

from .design import GROUND, SUPPLY, Design, Driver, Net, NotUnderstood


class Cell:
    """`pads` has the name of each net that is a pin of the chip, and `initial` the nets whose source says 1 or 0."""

    def __init__(
        self,
        design: Design,
        found: Mapping[str, Any],
        nets: Mapping[str, list[Net]],
        pads: Mapping[Net, str],
        initial: Mapping[Net, bool],
    ) -> None:
        self.design, self.kind, self.parameters = design, found["type"], found.get("parameters", {})
        self.nets, self.pads, self.initial = nets, pads, initial

    def __getitem__(self, pin: str) -> Net:
        return self.get(pin, None)

    def get(self, pin: str, default: Net | None) -> Net:
        """A pin that is not connected has the level `default`, or else any."""
        return self.nets[pin][0] if self.nets.get(pin) else self.design.net() if default is None else default

    def text(self, name: str, default: str) -> str:
        return str(self.parameters.get(name, default)).strip()

    def number(self, name: str) -> int:
        text = self.text(name, "0")
        return int(text, 16) if text.startswith("0x") else int(text.replace("x", "0"), 2)

    def require(self, **allowed: tuple[str, ...]) -> None:
        for name, values in allowed.items():
            if self.text(name, values[0]) not in values:
                raise NotUnderstood(f"it has a {self.kind} with {name} = {self.text(name, '')}")

    def pad(self, pin: str) -> str:
        if self[pin] not in self.pads:
            raise NotUnderstood(f"it has a {self.kind} that leads to no pin")
        return self.pads[self[pin]]


def _lut(output: str, inputs: str, table: int | str) -> Callable[[Cell], object]:
    """`table` is a number, or the parameter that has it."""
    return lambda c: c.design.lut(
        c[output], c.number(table) if isinstance(table, str) else table, [c[pin] for pin in inputs.split()]
    )


def _plain_flop(c: Cell) -> None:
    clock = c["C"] if c.kind == "$_DFF_P_" else _not(c, c["C"])
    if c["Q"] in c.initial:
        c.design.flop(c["Q"], c["D"], clock, c.initial[c["Q"]])
    else:  # it shows anything until its first edge
        held, started = c.design.net(), c.design.net()
        c.design.flop(held, c["D"], clock, False)
        c.design.flop(started, SUPPLY, clock, False)
        c.design.logic(lambda on, old, free: old if on else free, started, held, c.design.net(), output=c["Q"])


def _not(c: Cell, net: Net) -> Net:
    return c.design.lut(c.design.net(), 0b01, [net])


def _flop(c: Cell, data: Net, clock: Net, enable: Net, reset: Net, to: bool, initial: bool) -> None:
    """The reset is synchronous, and needs no enable."""
    after = c.design.logic(lambda q, d, e, r: to if r else d if e else q, c["Q"], data, enable, reset)
    c.design.flop(c["Q"], after, clock, initial)


def _ice40_flop(c: Cell) -> None:
    enable, sets = c.get("E", SUPPLY), c.kind.endswith("SS")
    reset = c.design.logic(lambda r, e: r & e, c.get("S" if sets else "R", GROUND), enable)
    _flop(c, c["D"], c["C"], enable, reset, sets, False)


def _gowin_flop(c: Cell) -> None:
    sets = c.kind.startswith("DFFS")
    _flop(c, c["D"], c["CLK"], c.get("CE", SUPPLY), c.get("SET" if sets else "RESET", GROUND), sets, sets)


def _xilinx_flop(c: Cell) -> None:
    c.require(**{f"IS_{pin}_INVERTED": ("0",) for pin in "CDRS"}, INIT=("0", "1"))
    sets = c.kind == "FDSE"
    _flop(c, c["D"], c["C"], c["CE"], c["S" if sets else "R"], sets, c.text("INIT", "01"[sets]) == "1")


def _ecp5_pin(c: Cell, pin: str, default: Net = SUPPLY) -> Net:
    """Each input has a multiplexer, which may invert it or tie it."""
    choice = c.text(f"{pin}MUX", pin)
    tied = {"0": GROUND, "1": SUPPLY}.get(choice)
    return tied if tied is not None else _not(c, c.get(pin, default)) if choice == "INV" else c.get(pin, default)


def _ecp5_flop(c: Cell) -> None:
    c.require(SRMODE=("LSR_OVER_CE",), LSRMODE=("LSR",))
    sets, data = c.text("REGSET", "RESET") == "SET", c["M" if c.text("SD", "1") == "0" else "DI"]
    _flop(c, data, _ecp5_pin(c, "CLK"), _ecp5_pin(c, "CE"), _ecp5_pin(c, "LSR", GROUND), sets, sets)


def _adder(c: Cell, table: int, inputs: list[Net], pins: tuple[str, str, str], alone: bool = False) -> None:
    """The LUT says whether the carry passes. If it does not, the LUT's first four rows give the carry."""
    carry, total, onward = (c[pin] for pin in pins)
    passes = c.design.lut(c.design.net(), table, inputs)
    made = GROUND if alone else c.design.lut(c.design.net(), table, inputs[:2])
    c.design.lut(total, 0b0110, [passes, GROUND if alone else carry])
    c.design.lut(onward, 0b11001010, [made, carry, passes])


def _ecp5_lut(c: Cell) -> None:
    c.require(MODE=("LOGIC", "CCU2"))
    table, inputs = c.number("INITVAL"), [c.get(pin, SUPPLY) for pin in "ABCD"]
    if c.text("MODE", "LOGIC") == "LOGIC":
        c.design.lut(c["F"], table, inputs)
    else:
        _adder(c, table, inputs, ("FCI", "F", "FCO"), c.text("CCU2_INJECT1", "NO") == "YES")


def _gowin_adder(c: Cell) -> None:
    named = {"C2L": 0x0000, "ONE2C": 0x000F}
    table = c.number("RAW_ALU_LUT") if "RAW_ALU_LUT" in c.parameters else named.get(c.text("ALU_MODE", ""))
    if table is None:
        c.require(ALU_MODE=(f"{2:032b}", "10"))
        table = 0x609A  # adds with I3 high, and else subtracts
    _adder(c, table, [c.get(f"I{n}", SUPPLY) for n in range(4)], ("CIN", "SUM", "COUT"))


def _xilinx_adder(c: Cell) -> None:
    carry = c.design.lut(c.design.net(), 0b1110, [c["CI"], c["CYINIT"]])
    for passes, made, total, onward in zip(*(c.nets[pin] for pin in ("S", "DI", "O", "CO")), strict=True):
        c.design.lut(total, 0b0110, [passes, carry])
        carry = c.design.lut(onward, 0b11001010, [made, carry, passes])


def _buffer(pad: str, off: str = "", drives: bool = True, reads: bool = False) -> Callable[[Cell], None]:
    """Between a pin and the logic, whose ports are I and O. The input `off` lets the pin go."""

    def model(c: Cell) -> None:
        if drives:
            c.design.drivers[c.pad(pad)] = Driver(c["I"], _not(c, c.get(off, GROUND)))
        if reads:
            c.design.pin(c["O"], c.pad(pad))

    return model


def _ecp5_buffer(c: Cell) -> None:
    c.require(DIR=("INPUT", "OUTPUT", "BIDIR"), DATAMUX_ODDR=("PADDO",), DATAMUX_MDDR=("PADDO",))
    _buffer("B", "T", c.text("DIR", "INPUT") != "INPUT", c.text("DIR", "INPUT") != "OUTPUT")(c)


def _tristate(c: Cell) -> None:
    c.design.drivers[c.pad("Y")] = Driver(c["A"], c["E"])


def _ram(c: Cell) -> None:
    """A box, known by what it holds at power-up."""
    settings = sorted(name for name in c.parameters if re.match(r"INIT(VAL|P|_RAM)?_[0-9A-F]+$", name))
    settings += ["READ_MODE", "WRITE_MODE"] if c.kind == "SB_RAM40_4K" else []
    pins = {f"{pin}{n}" if len(nets) > 1 else pin: net for pin, nets in c.nets.items() for n, net in enumerate(nets)}
    outputs = {pin: net for pin, net in pins.items() if pin.startswith(("DO", "RDATA"))}
    if c.kind == "DP16KD":
        tied = (name.removesuffix("MUX") for name in c.parameters if name.endswith("MUX"))
        pins = {pin: _ecp5_pin(c, pin) for pin in {*pins, *tied} - outputs.keys()}
    identity = tuple((name, c.number(name)) for name in settings if c.number(name))
    c.design.block(identity, {pin: net for pin, net in pins.items() if pin not in outputs}, outputs)


def _numbered_lut(c: Cell) -> None:
    inputs = "A B C D" if "Z" in c.nets else " ".join(f"I{n}" for n in range(int(c.kind[-1])))
    _lut(next((pin for pin in "ZO" if pin in c.nets), "F"), inputs, "INIT")(c)


_MODELS: dict[str, Callable[[Cell], object]] = {
    "$_BUF_": _lut("Y", "A", 0b10),
    "$_NOT_": _lut("Y", "A", 0b01),
    "$_AND_": _lut("Y", "A B", 0b1000),
    "$_OR_": _lut("Y", "A B", 0b1110),
    "$_XOR_": _lut("Y", "A B", 0b0110),
    "$_XNOR_": _lut("Y", "A B", 0b1001),
    "$_MUX_": _lut("Y", "A B S", 0b11001010),
    "$_DFF_P_ $_DFF_N_": _plain_flop,
    "$_TBUF_": _tristate,
    "$scopeinfo GSR": lambda _: None,
    "SB_RAM40_4K DP16KD SP SPX9 SDP SDPB SDPX9B RAMB18E1 RAMB36E1": _ram,
    "SB_LUT4": _lut("O", "I0 I1 I2 I3", "LUT_INIT"),
    "SB_DFF SB_DFFE SB_DFFSR SB_DFFSS SB_DFFESR SB_DFFESS": _ice40_flop,
    "LUT1 LUT2 LUT3 LUT4 LUT5 LUT6": _numbered_lut,
    "TRELLIS_COMB": _ecp5_lut,
    "TRELLIS_FF": _ecp5_flop,
    "TRELLIS_IO": _ecp5_buffer,
    "DCCA": lambda c: c.design.lut(c["CLKO"], 0b1000, [c["CLKI"], c.get("CE", SUPPLY)]),
    "DFF DFFE DFFR DFFRE DFFS DFFSE": _gowin_flop,
    "ALU": _gowin_adder,
    "GND GOWIN_GND": _lut("G", "", 0),
    "VCC GOWIN_VCC": _lut("V", "", 1),
    "FDRE FDSE": _xilinx_flop,
    "CARRY4": _xilinx_adder,
    "MUXF7 MUXF8": _lut("O", "I0 I1 S", 0b11001010),
    "INV": _lut("O", "I", 0b01),
    "BUFG": _lut("O", "I", 0b10),
    "IBUF": _buffer("I", drives=False, reads=True),
    "OBUF": _buffer("O"),
    "IOBUF": lambda c: _buffer("IO", "OEN" if "OEN" in c.nets else "T", reads=True)(c),
}
MODELS = {kind: model for kinds, model in _MODELS.items() for kind in kinds.split()}

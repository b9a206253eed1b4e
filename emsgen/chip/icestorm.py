"""An iCE40 bitstream, read back with Project IceStorm's tools and its database."""

from __future__ import annotations

import importlib
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..base.cache import cached
from ..base.errors import ToolError
from ..base.scratch import scratch_folder
from ..base.tools import require_tool, run_tool
from ..fpga.layout import Layout
from .design import NotUnderstood

DECOMPILER = "icebox_vlog"
_PREAMBLE = bytes.fromhex("7eaa997e")
# What the decompiler turns into logic, or what is checked here. `Cascade` only ties off the unused hard blocks.
_UNDERSTOOD = (
    "routing",
    "buffer",
    "LC_",
    "CarryInSet",
    "NegClk",
    "RamConfig",
    "Cascade",
    "ColBufCtrl",
    "IOB_",
    "IoCtrl",
)
_INPUT, _OUTPUT, _OPEN_DRAIN = {0}, {0, 3, 4}, {0, 3, 5}  # the bits of a pin's type
Place = tuple[int, int]


def decompiled(bitstream: bytes, layout: Layout) -> str:
    """Verilog, whose ports are `pin_` and the package pin. What that would leave out is checked here."""
    tool, chip = Path(require_tool(DECOMPILER)).resolve(), layout.board.chip

    def decompile() -> tuple[str, str]:
        with scratch_folder() as folder:
            (folder / "chip.bin").write_bytes(bitstream)
            for step in (["yowasp-iceunpack", "chip.bin", "chip.asc"], ["yowasp-icepack", "chip.asc", "again.bin"]):
                if run_tool(step, folder, check=False).returncode:
                    raise NotUnderstood("it is no iCE40 bitstream, or its checksum is wrong")
            if (folder / "again.bin").read_bytes().partition(_PREAMBLE)[2] != bitstream.partition(_PREAMBLE)[2]:
                raise NotUnderstood("it holds more than one plain configuration of the chip")
            text = (folder / "chip.asc").read_text()
            if f"\n.device {chip.die[2:].replace('3k', '5k')}\n" not in text:
                raise NotUnderstood(f"it is not for an {chip.device}")
            done = run_tool([DECOMPILER, "-s", "-l", "-d", chip.ice40_package, "chip.asc"], folder, check=False)
            if done.returncode or not (module := re.search(r"^module .*^endmodule", done.stdout, re.S | re.M)):
                raise NotUnderstood(f"{DECOMPILER} cannot read it: {done.stdout.strip()[-200:]}")
            return text, module[0]

    text, verilog = cached("decompiled", (bitstream, repr(chip), tool.read_bytes()), decompile)
    # Yosys would merge two constants on one net without a word.
    if max(Counter(re.findall(r"assign (\w+) ", verilog)).values(), default=0) > 1:
        raise NotUnderstood("a net has two drivers")
    read = set(re.findall(r"(?:input|inout) pin_(\w+)", verilog))
    if fault := next(_faults(_configuration(tool.parent, text), layout, read), None):
        raise NotUnderstood(fault)
    return verilog


def _configuration(folder: Path, text: str) -> Any:
    """IceStorm's library lies beside its programs."""
    sys.path.append(str(folder))
    try:
        configuration = importlib.import_module("icebox").iceconfig()
    except ImportError:
        raise ToolError(f"icebox.py is not beside {DECOMPILER}, in {folder}") from None
    finally:
        sys.path.remove(str(folder))
    with scratch_folder({"chip.asc": text}) as scratch:
        configuration.read_file(str(scratch / "chip.asc"))
    return configuration


def _faults(chip: Any, layout: Layout, read: set[str]) -> Iterator[str]:
    kinds = (chip.io_tiles, chip.logic_tiles, chip.ramb_tiles, chip.ramt_tiles, chip.ipcon_tiles, *chip.dsp_tiles)
    chosen: dict[Place, set[tuple[str, ...]]] = {}
    databases: dict[int, list[tuple[set[str], set[str], tuple[str, ...]]]] = {}
    for place, rows in (tile for tiles in kinds for tile in tiles.items()):
        if id(entries := chip.tile_db(*place)) not in databases:
            databases[id(entries)] = [
                ({b for b in bits if b[0] != "!"}, {b[1:] for b in bits if b[0] == "!"}, tuple(meaning))
                for bits, *meaning in entries
            ]
        high = {f"B{y}[{x}]" for y, row in enumerate(rows) for x, digit in enumerate(row) if digit == "1"}
        touched = [(ones, zeros, meaning) for ones, zeros, meaning in databases[id(entries)] if ones & high]
        chosen[place] = {meaning for ones, zeros, meaning in touched if ones <= high and not zeros & high}
        if odd := high.difference(*(ones for ones, _, meaning in touched if meaning[0].startswith(_UNDERSTOOD))):
            yield f"it sets bit {min(odd)} of tile {place}, which is no part of plain logic"
    yield from (f"it sets the bit {bit}" for bit in chip.extra_bits if "padin" not in chip.lookup_extra_bit(bit)[0])
    for x, y, *tile in chip.colbuf_db():
        for _, net, *_ in (m for m in chosen.get(tuple(tile), ()) if m[0] == "buffer" and "glb_netwk" in m[1]):
            if ("ColBufCtrl", net) not in chosen[x, y]:
                yield f"the buffer of a clock or reset line is off in tile {x, y}"
    yield from _pin_faults(chip, chosen, layout, read)


def _pin_faults(chip: Any, chosen: dict[Place, set[tuple[str, ...]]], layout: Layout, read: set[str]) -> Iterator[str]:
    sites = {tuple(place): site for site, *place in chip.pinloc_db(layout.board.chip.ice40_package)}
    controls = {tuple(entry[:3]): entry[3:] for entry in chip.ieren_db()}
    wires = {wire.pin.site: wire for wire in layout.wires}
    for (x, y), z in ((place, z) for place in chip.io_tiles for z in (0, 1)):
        kind = {int(meaning[1][-1]) for meaning in chosen[x, y] if meaning[0] == f"IOB_{z}"}
        allowed = ("IE_", "REN_", "cf_bit_35", "cf_bit_39")
        yield from (
            f"it sets {m[1]} at a pin" for m in chosen[x, y] if m[0] == "IoCtrl" and not m[1].startswith(allowed)
        )
        if (wire := wires.get(site := sites.get((x, y, z), ""))) is None:
            yield from [f"it uses pin {site or (x, y, z)}, which the pin map does not"] * bool(kind)
            continue
        *tile, half = controls[x, y, z]
        control = {meaning[1] for meaning in chosen[tile[0], tile[1]] if meaning[0] == "IoCtrl"}
        if kind != (_OPEN_DRAIN if wire.role == "rtc_sda" else _INPUT if wire.is_input else _OUTPUT):
            yield f"pin {site} is not the {'input' if wire.is_input else 'output'} that {wire.port} needs"
        # An UltraPlus has a second bit, which must be clear too.
        off = [f"REN_{half}" in control, ("IoCtrl", f"cf_bit_{39 - 4 * z}") in chosen[x, y]]
        if any(off) if wire.pulled_up else not off[0]:
            yield f"the pull-up of pin {site} ({wire.port}) is {'off' if wire.pulled_up else 'on'}"
        if site in read and (f"IE_{half}" in control) == (chip.device == "1k"):
            yield f"the input buffer of pin {site} ({wire.port}) is off"

"""A layout as Verilog-2005. Every operand is written at the width of its result, so that no tool has to widen one."""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

from ..machine import Node, Port, Register, ir
from .comments import comment, wrapped
from .layout import Layout, Sum, signed_terms
from .names import escaped

# A port called `auto` or `switch` is good Verilog, and Verilator renames it in its C++ by itself.
PORTS_MAY_BE_CPP_WORDS = "// verilator lint_off SYMRSVDWORD"


class _Code(NamedTuple):
    text: str
    operator: str = ""  # the outermost, unless it binds more tightly than any other

    def inside(self, operator: str = "") -> str:
        return self.text if self.operator in ("", operator) else f"({self.text})"


def print_verilog(layout: Layout, header: list[str], tail: tuple[str, ...] = ()) -> str:
    """`tail` goes at the end of the module."""
    return _Printer(layout).module(header, tail)


class _Printer:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        held = [register.name for register in layout.registers]
        extra = layout.unused("flops", "flops_at_reset", "flops_next", *(f"{name}_next" for name in held))
        self.names = {name: escaped(text) for name, text in layout.names("verilog", extra).items()}
        self.vector = [self.names[name] for name in extra[:3]]
        self.nexts = {name: self.names[after] for name, after in zip(held, extra[3:], strict=True)}
        self.signals = {
            port.name: port
            for port in (
                Port("rst", 0),
                *(Port(register.name, register.bits) for register in layout.registers),
                *(Port(wire.name, wire.bits) for wire in layout.wires),
                *(Port(total.name, total.bits, signed=True) for total in layout.sums),
                *layout.ports,
            )
        }
        self.outputs = {port.name for port in layout.ports if port.init is not None}
        self.read: dict[str, int] = defaultdict(int)  # a mask of the bits that something reads
        self.read.update(dict.fromkeys([*self.outputs, *layout.watched], -1))

    def module(self, header: list[str], tail: tuple[str, ...]) -> str:
        layout = self.layout
        # Values come first, since a declaration needs to know which of its bits are read.
        wires = [(total.name, self._sum(total)) for total in layout.sums]
        wires += [(wire.name, self._code(wire.args[0]).text) for wire in layout.wires]
        nexts = [(register, self._code(register.next).text) for register in layout.registers]
        packed = [register for register in layout.registers if register.name not in layout.limits]
        timers = [register for register in layout.registers if register.name in layout.limits]

        lines = [*header, "", PORTS_MAY_BE_CPP_WORDS, f"module {escaped(layout.name)} ("]
        lines += ["  input  wire clk,", "  input  wire rst,"]
        for place, port in enumerate(layout.ports, 1):
            text = f"  {'input ' if port.init is None else 'output'} wire {self._declared(port.name)}"
            lines += self._waived(port.name, port.bits, [text + ("," if place < len(layout.ports) else "")])
        lines += [");", PORTS_MAY_BE_CPP_WORDS.replace("lint_off", "lint_on")]
        for name, code in layout.constants.items():
            text = f"  localparam [{code.bits - 1}:0] {self.names[name]} = {code.bits}'d{code.value};"
            lines += self._waived(name, 1, [text])
        if hidden := [register.name for register in layout.registers if register.name not in self.outputs]:
            lines += ["", "  // What is remembered, besides the outputs."]
        for name in hidden:
            lines += self._item(name, f"{'reg' if name in layout.limits else 'wire'} {self._declared(name)};")
        lines.append("")
        for name, value in wires:
            lines += self._item(name, f"wire {self._declared(name)} = {value};")
        lines += ["", "  // The values after the next clock edge."]
        for register, value in nexts:
            if register.name in layout.limits:
                value = f"\n    rst ? {_initial(register)} : {value}".replace(": \n    ", ":\n    ")
            lines += _lines(f"wire {bit_range(register.bits)}{self.nexts[register.name]} = {value};")
        lines += ["", *self._flip_flops(packed, timers), *tail, "endmodule"]
        return "\n".join(lines).replace("\n\n\n", "\n\n") + "\n"

    def _flip_flops(self, packed: list[Register], timers: list[Register]) -> list[str]:
        lines, updates = [], [f"    {self.names[timer.name]} <= {self.nexts[timer.name]};" for timer in timers]
        # Values at power-up stand apart from the declarations, where Verilator would warn of them (PROCASSINIT).
        starts = [f"  initial {self.names[timer.name]} = {_initial(timer)};" for timer in timers]
        if packed:
            size, (flops, initial, after) = f"[{sum(r.bits or 1 for r in packed) - 1}:0]", self.vector
            values = ", ".join(self.nexts[register.name] for register in packed)
            lines = [
                "  // These flip-flops share one vector, which Icarus runs far faster than one register each.",
                *_lines(f"localparam {size} {initial} = {{{', '.join(map(_initial, packed))}}};"),
                f"  reg {size} {flops};",
                *_lines(f"assign {{{', '.join(self.names[register.name] for register in packed)}}} = {flops};"),
                *_lines(f"wire {size} {after} = rst ? {initial} : {{{values}}};"),
                "",
            ]
            starts.insert(0, f"  initial {flops} = {initial};")
            updates.insert(0, f"    {flops} <= {after};")
        return [*lines, *starts, "  always @(posedge clk) begin", *updates, "  end"] if updates else []

    def _item(self, name: str, code: str) -> list[str]:
        lines = _lines(code)
        if name in self.layout.notes:
            note = comment("//", self.layout.notes[name])
            lines = [f"{lines[0]}  {note}"] if len(code + note) < 116 and len(lines) == 1 else [f"  {note}", *lines]
        return self._waived(name, self.signals[name].bits, lines)

    def _waived(self, name: str, bits: int, lines: list[str]) -> list[str]:
        """A spec need not read every bit of every input, nor mention every state."""
        if ~self.read[name] & (1 << (bits or 1)) - 1:
            return ["  // verilator lint_off UNUSED", *lines, "  // verilator lint_on UNUSED"]
        return lines

    def _declared(self, name: str) -> str:
        signal = self.signals[name]
        return f"{'signed ' * signal.signed}{bit_range(signal.bits)}{self.names[name]}"

    def _code(self, node: Node) -> _Code:
        match node:
            case ir.Const():
                return _Code(_number(node.value, node.bits))
            case ir.Wire() if node.name in self.layout.constants:
                self.read[node.name] = 1
                return _Code(self.names[node.name])
            case ir.Control() | ir.Reg() | ir.Wire():
                return _Code(self._bits(node.name, 0, node.bits or 1))
            case ir.Compare():
                return self._exceeds(self.layout.compared[node.atom.terms], node.atom.threshold)
            case ir.Elapsed() if node.ticks == self.layout.limits[node.timer]:
                bits = self.signals[node.timer].bits
                return _Code(f"{self._bits(node.timer, 0, bits)} == {_number(node.ticks, bits)}", "==")
            case ir.Elapsed():
                return self._exceeds(node.timer, node.ticks - 1)
            case ir.Reading():
                return _Code(self._bits(self.layout.read[node], node.shift, node.shift + node.bits))
            case ir.Reached():
                bits, spare = self.signals[node.register].bits, self.signals[node.timer].bits
                time = self._bits(node.register, 0, bits)
                time = f"{{{spare - bits}'d0, {time}}}" if spare > bits else time
                return _Code(f"{self._bits(node.timer, 0, spare)} >= {time}", ">=")
            case ir.Above():
                assert isinstance(node.args[0], ir.Reg | ir.Wire)
                return self._exceeds(node.args[0].name, node.limit)
            case ir.Not():
                return _Code(f"~{self._code(node.args[0]).inside()}")
            case ir.And() | ir.Or() | ir.Xor():
                sign = {ir.And: "&", ir.Or: "|", ir.Xor: "^"}[type(node)]
                return _Code(f" {sign} ".join(self._code(arg).inside() for arg in node.args), sign)
            case ir.Equal():
                return _Code(" == ".join(self._code(arg).inside() for arg in node.args), "==")
            case ir.Plus():
                sign = "+-"[node.amount < 0]
                return _Code(f"{self._code(node.args[0]).inside()} {sign} {_number(1, node.bits)}", sign)
            case ir.Select():
                cases, default = ir.cases_of([self._code(arg).inside() for arg in node.args])
                gap = "\n    " if len(cases) > 1 else ""
                return _Code("".join(f"{gap}{test} ? {value} : " for test, value in cases) + gap + default, "?")

    def _exceeds(self, name: str, limit: int) -> _Code:
        """`name > limit` as a few gates, from the lowest bit up. The operator would cost a carry chain.

        Where the limit has ones, the value needs ones too, and a win below. Where it has zeros, any one wins.
        """
        _, bits, signed, _ = self.signals[name]
        result = None
        for one, run in groupby(range(bits - signed), lambda place: limit >> place & 1):
            if one and result is None:
                continue
            places, sign = list(run), "&" if one else "|"
            part = self._bits(name, places[0], places[-1] + 1)
            reduced = _Code(f"{sign}{part}", "reduction") if len(places) > 1 else _Code(part)
            result = _Code(f"{reduced.inside()} {sign} {result.inside()}", sign) if result else reduced
        if not signed:
            return result or _Code("1'b0")
        positive, sign = f"~{self._bits(name, bits - 1, bits)}", "|" if limit < 0 else "&"
        return _Code(f"{positive} {sign} {result.inside()}", sign) if result else _Code(positive)

    def _sum(self, total: Sum) -> str:
        parts = []
        for name, factor in total.terms:
            _, bits, signed, _ = self.signals[name]
            text, spare = self._bits(name, 0, bits), total.bits - bits
            if spare:
                top = self._bits(name, bits - 1, bits)
                filling = f"{spare}'d0" if not signed else top if spare == 1 else f"{{{spare}{{{top}}}}}"
                text = f"{{{filling}, {text}}}"
            parts.append((text if abs(factor) == 1 else f"({_number(abs(factor), total.bits)} * {text})", factor))
        return signed_terms([*parts, *[(_number(total.offset, total.bits), 1)] * bool(total.offset)])

    def _bits(self, name: str, start: int, stop: int) -> str:
        self.read[name] |= (1 << stop) - (1 << start)
        text = self.names[name]
        if stop - start == (self.signals[name].bits or 1):
            return text
        return f"{text}[{start}]" if stop - start == 1 else f"{text}[{stop - 1}:{start}]"


def _initial(register: Register) -> str:
    return _number(register.init, register.bits)


def _number(value: int, bits: int) -> str:
    return f"{bits}'d{value % (1 << bits)}" if bits > 1 else f"1'b{value % 2}"


def bit_range(bits: int) -> str:
    return f"[{bits - 1}:0] " if bits > 1 else ""


def _lines(code: str) -> list[str]:
    return [part for line in code.split("\n") for part in wrapped(f"  {line}", "    ")]

"""A layout as Amaranth source that needs nothing of emsgen's."""

from __future__ import annotations

from ..machine import Node, Port, ir
from .comments import comment, wrapped
from .layout import Layout, signed_terms
from .names import module_name

_LONGEST_CHAIN = 8

_FIRST_OF = '''\
def first_of(*cases, otherwise):
    """The value of the first (condition, value) that holds."""
    for condition, value in reversed(cases):
        otherwise = Mux(condition, value, otherwise)
    return otherwise
'''

_EXCEEDS = '''\
def exceeds(value, limit):
    """`value > limit` as a few gates. The operator would cost a carry chain."""
    is_signed = value.shape().signed
    result = None
    for one, run in groupby(range(len(value) - is_signed), lambda place: limit >> place & 1):
        places = list(run)
        bits = value[places[0] : places[-1] + 1]
        if result is not None:
            result = bits.all() & result if one else bits.any() | result
        elif not one:
            result = bits.any()
    if not is_signed:
        return result
    if result is None:
        return ~value[-1]
    return ~value[-1] | result if limit < 0 else ~value[-1] & result
'''

_WIRE = """\
        def wire(name, value, shape=1):
            signal = Signal(shape, name=name)
            m.d.comb += signal.eq(value)
            return signal
"""


def print_amaranth(layout: Layout, header: list[str]) -> str:
    return _Printer(layout).module(header)


class _Printer:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.names = layout.names("amaranth")
        self.use = self.names | {port.name: f"self.{self.names[port.name]}" for port in layout.ports}
        self.use["rst"] = "ResetSignal()"

    def module(self, header: list[str]) -> str:
        layout, names = self.layout, self.names
        body = "\n".join(self._elaborate())
        helpers = [text for call, text in (("first_of(", _FIRST_OF), ("exceeds(", _EXCEEDS)) if call in body]
        code = "\n".join([body, *helpers])
        optional = [name for name in ("Cat", "Mux", "ResetSignal", "signed") if f"{name}(" in code]
        shapes = ["signed"] if any(port.signed for port in layout.ports) else []
        imported = sorted({"Const", "Module", "Signal", *optional, *shapes})
        cls = module_name(layout.name, "amaranth")
        lines = [
            *header,
            "",
            *(["from itertools import groupby", ""] if _EXCEEDS in helpers else []),
            f"from amaranth.hdl import {', '.join(imported)}",
            "from amaranth.lib.wiring import Component, In, Out",
            "",
            *(f"{names[name]} = Const({node.value}, {node.bits})" for name, node in layout.constants.items()),
            "",
            "",
            *(f"{helper}\n" for helper in helpers),
            f"class {cls}(Component):",
            '    """Its clock and reset are those of the `sync` domain."""',
            "",
            *(f"    {names[port.name]}: {_member(port)}" for port in layout.ports),
            "",
            "    def elaborate(self, platform):",
            "        m = Module()",
            "",
            _WIRE,
            body,
            "        return m",
            "",
            "",
            'if __name__ == "__main__":',
            "    from amaranth.back import verilog",
            "",
            f'    print(verilog.convert({cls}(), name="{layout.name}", emit_src=False))',
        ]
        return "\n".join(lines) + "\n"

    def _elaborate(self) -> list[str]:
        layout, use = self.layout, self.use
        ports = {port.name for port in layout.ports}
        held = [(r.name, r.bits, r.init) for r in layout.registers if r.name not in ports]
        lines: list[str] = []

        def add(code: str, name: str = "") -> None:
            note = [comment("        #", layout.notes[name])] if name in layout.notes else []
            lines.extend([*note, *(part for line in code.split("\n") for part in wrapped(" " * 8 + line, "    "))])

        for name, bits, init in held:
            arguments = ([str(bits)] if bits > 0 else []) + ([f"init={init}"] if init != 0 else [])
            add(f"{use[name]} = Signal({', '.join(arguments)})", name)
        lines += [""] if held else []
        for total in layout.sums:
            parts = [(use[name] if abs(n) == 1 else f"{abs(n)} * {use[name]}", n) for name, n in total.terms]
            parts += [(str(total.offset), 1)] if total.offset else []
            add(f'{use[total.name]} = wire("{use[total.name]}", {signed_terms(parts)}, signed({total.bits}))')
        for wire in layout.wires:
            shape = f", {wire.bits}" if wire.bits else ""
            add(f'{use[wire.name]} = wire("{use[wire.name]}", {self._text(wire.args[0])}{shape})')
        lines.append("")
        for register in layout.registers:
            add(f"m.d.sync += {use[register.name]}.eq({self._text(register.next)})")
        return lines

    def _operand(self, node: Node) -> str:
        bare = isinstance(node, ir.Wire | ir.Not) or not node.args
        return self._text(node) if bare else f"({self._text(node)})"

    def _text(self, node: Node) -> str:
        match node:
            case ir.Const():
                return f"Const({node.value}, {node.bits or 1})"
            case ir.Control() | ir.Reg() | ir.Wire():
                return self.use[node.name]
            case ir.Compare():
                return f"exceeds({self.use[self.layout.compared[node.atom.terms]]}, {node.atom.threshold})"
            case ir.Elapsed() if node.ticks == self.layout.limits[node.timer]:
                return f"{self.use[node.timer]} == {node.ticks}"
            case ir.Elapsed():
                return f"exceeds({self.use[node.timer]}, {node.ticks - 1})"
            case ir.Reading():
                return f"{self.use[self.layout.read[node]]}[{node.shift}:{node.shift + node.bits}]"
            case ir.Reached():
                return f"{self.use[node.timer]} >= {self.use[node.register]}"
            case ir.Above():
                return f"exceeds({self._text(node.args[0])}, {node.limit})"
            case ir.Not():
                return f"~{self._operand(node.args[0])}"
            case ir.And() | ir.Or() if len(node.args) > _LONGEST_CHAIN:
                return f"Cat({', '.join(map(self._text, node.args))}).{'all' if isinstance(node, ir.And) else 'any'}()"
            case ir.And() | ir.Or() | ir.Xor() | ir.Equal():
                sign = {ir.And: " & ", ir.Or: " | ", ir.Xor: " ^ ", ir.Equal: " == "}[type(node)]
                return sign.join(map(self._operand, node.args))
            case ir.Plus():
                return f"({self._operand(node.args[0])} {'+-'[node.amount < 0]} 1)[:{node.bits}]"
            case ir.Select() if len(node.args) == 3:
                return f"Mux({', '.join(map(self._text, node.args))})"
            case ir.Select():
                cases, default = ir.cases_of([self._text(arg) for arg in node.args])
                rows = "".join(f"    ({test}, {value}),\n" for test, value in cases)
                return f"first_of(\n{rows}    otherwise={default},\n)"


def _member(port: Port) -> str:
    shape = f"signed({port.bits})" if port.signed else str(port.bits or 1)
    if port.init is None:
        return f"In({shape})"
    init = port.init - (port.init >> port.bits - 1 << port.bits) if port.signed else port.init
    return f"Out({shape}, init={init})" if init else f"Out({shape})"

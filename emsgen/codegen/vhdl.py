"""A layout as VHDL that is both VHDL-93 and VHDL-2008."""

from __future__ import annotations

from ..machine import Node, Port, Register, ir
from .comments import comment, wrapped
from .layout import Layout, Sum, signed_terms
from .names import module_name


def print_vhdl(layout: Layout, header: list[str]) -> str:
    return _Printer(layout).entity(header)


class _Printer:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.outputs = [port for port in layout.ports if port.init is not None]
        # VHDL-93 cannot read an output, so each has a register beside it.
        copies = layout.unused(*(f"{port.name}_q" for port in self.outputs))
        self.names = layout.names("vhdl", copies)
        self.use = self.names | {port.name: self.names[copy] for port, copy in zip(self.outputs, copies, strict=True)}
        self.inputs = {port.name: port for port in layout.ports if port.init is None}

    def entity(self, header: list[str]) -> str:
        layout, names, entity = self.layout, self.names, module_name(self.layout.name, "vhdl")
        ports = [Port("clk", 0), Port("rst", 0), *layout.ports]
        width = max(len(names[port.name]) for port in ports)
        lines = [
            *header,
            "",
            "library ieee;",
            "use ieee.std_logic_1164.all;",
            "use ieee.numeric_std.all;",
            "",
            f"entity {entity} is",
            "  port (",
            ";\n".join(f"    {names[port.name]:{width}} : {_port_type(port)}" for port in ports),
            "  );",
            "end entity;",
            "",
            f"architecture rtl of {entity} is",
            *self._declarations(),
            "begin",
            *(part for line in (*self._assignments(), "", *self._process()) for part in wrapped(line, "    ")),
            "end architecture;",
        ]
        return "\n".join(lines) + "\n"

    def _declarations(self) -> list[str]:
        layout, use = self.layout, self.use
        lines = [f"  constant {use[name]} : {_type(n.bits)} := {_literal(n)};" for name, n in layout.constants.items()]
        lines.append("")
        zero = "(others => '0')"
        signals = [(r.name, _type(r.bits), self._initial(r)) for r in layout.registers]
        signals += [(total.name, f"signed({total.bits - 1} downto 0)", zero) for total in layout.sums]
        signals += [(wire.name, _type(wire.bits), zero if wire.bits else "") for wire in layout.wires]
        for name, kind, initial in signals:
            note = comment("  --", layout.notes[name]) if name in layout.notes else ""
            lines.append(f"  signal {use[name]} : {kind}{f' := {initial}' * bool(initial)};{note}")
        return lines

    def _assignments(self) -> list[str]:
        use, lines = self.use, []
        for port in self.outputs:
            held = use[port.name] + ("(0) = '1'" if port.bits == 1 else "")
            value = f"std_logic_vector({held})" if port.bits > 1 else f"'1' when {held} else '0'"
            lines.append(f"  {self.names[port.name]} <= {value};")
        lines.append("")
        lines += [f"  {use[total.name]} <= {self._sum(total)};" for total in self.layout.sums]
        for wire in self.layout.wires:
            cases, default = self._cases(wire.args[0])
            if cases:
                lines += [f"  {use[wire.name]} <=", *(f"    {value} when {test} else" for test, value in cases)]
            lines.append(f"    {default};" if cases else f"  {use[wire.name]} <= {default};")
        return lines

    def _process(self) -> list[str]:
        registers, use = self.layout.registers, self.use
        reset = [f"{use[register.name]} <= {self._initial(register)};" for register in registers]
        updates = [line for r in registers for line in _branches(use[r.name], *self._cases(r.next))]
        return [
            "  process (clk) begin",
            "    if rising_edge(clk) then",
            "      if rst = '1' then",
            *(f"        {line}" for line in reset),
            "      else",
            *(f"        {line}" for line in updates),
            "      end if;",
            "    end if;",
            "  end process;",
        ]

    def _number(self, name: str) -> tuple[str, bool]:
        """An input or a sum as a number, and whether it is signed."""
        port = self.inputs.get(name)
        if port is None:
            return self.use[name], True
        kind = "signed" if port.signed else "unsigned"
        return f"{kind}({self.use[name]})" if port.bits > 1 else f"{kind}'(0 => {self.use[name]})", port.signed

    def _sum(self, total: Sum) -> str:
        parts = []
        for name, factor in total.terms:
            number, signed = self._number(name)
            text = f"resize({number}, {total.bits})" if signed else f"signed(resize({number}, {total.bits}))"
            if abs(factor) != 1:
                # A product is twice as wide, and cutting it as unsigned keeps exactly its low bits.
                product = f"unsigned({text} * {_constant(abs(factor), True, sized=True)})"
                text = f"signed(resize({product}, {total.bits}))"
            parts.append((text, factor))
        if total.offset:
            parts.append((f'signed\'("{total.offset:0{total.bits}b}")', 1))
        return signed_terms(parts)

    def _initial(self, register: Register) -> str:
        code = ir.const(register.init, register.bits)
        if register.name in self.layout.limits:
            return "(others => '0')"
        return (
            self.use[self.layout.initials[register.name]] if register.name in self.layout.initials else _literal(code)
        )

    def _cases(self, value: Node) -> tuple[list[tuple[str, str]], str]:
        """VHDL-93 has no expression that chooses, so a select is written as a statement."""
        return ir.cases_of([self._text(arg) for arg in (value.args if isinstance(value, ir.Select) else [value])])

    def _operand(self, node: Node, negated: bool = False) -> str:
        bare = isinstance(node, ir.Wire | ir.Reg | ir.Const)
        bare |= not negated and isinstance(node, ir.Not | ir.Control | ir.Equal)
        return self._text(node) if bare else f"({self._text(node)})"

    def _text(self, node: Node) -> str:
        match node:
            case ir.Const():
                return _literal(node)
            case ir.Reg() | ir.Wire():
                return self.use[node.name]
            case ir.Control():
                return f"{self.use[node.name]} = '1'"
            case ir.Compare():
                number, signed = self._number(self.layout.compared[node.atom.terms])
                return f"{number} > {_constant(node.atom.threshold, signed)}"
            case ir.Elapsed():
                sign = "=" if node.ticks == self.layout.limits[node.timer] else ">="
                return f"{self.use[node.timer]} {sign} {_constant(node.ticks, False)}"
            case ir.Reading():
                return f"unsigned({self.use[self.layout.read[node]]}({node.shift + node.bits - 1} downto {node.shift}))"
            case ir.Reached():
                return f"{self.use[node.timer]} >= {self.use[node.register]}"
            case ir.Above():
                return f"{self._operand(node.args[0])} > {node.limit}"
            case ir.Not((ir.Control(name),)):
                return f"{self.use[name]} = '0'"
            case ir.Not():
                return f"not {self._operand(node.args[0], negated=True)}"
            case ir.And() | ir.Or() | ir.Xor() | ir.Equal():
                sign = {ir.And: " and ", ir.Or: " or ", ir.Xor: " xor ", ir.Equal: " = "}[type(node)]
                return sign.join(map(self._operand, node.args))
            case ir.Plus():
                return f"{self._operand(node.args[0])} {'+-'[node.amount < 0]} 1"
            case ir.Select():
                raise AssertionError("the layout names every select that is not a whole value")


def _branches(target: str, cases: list[tuple[str, str]], default: str) -> list[str]:
    if not cases:
        return [f"{target} <= {default};"]
    lines = []
    for place, (test, value) in enumerate(cases):
        lines += [f"{'elsif' if place else 'if'} {test} then", f"  {target} <= {value};"]
    return [*lines, *(["else", f"  {target} <= {default};"] if default != target else []), "end if;"]


def _type(bits: int) -> str:
    return f"unsigned({bits - 1} downto 0)" if bits else "boolean"


def _literal(node: ir.Const) -> str:
    return f'"{node.value:0{node.bits}b}"' if node.bits else str(bool(node.value)).lower()


def _constant(value: int, signed: bool, sized: bool = False) -> str:
    """VHDL's integers have only 32 bits, so a larger number is written in binary."""
    bits = value.bit_length() + signed
    if abs(value) < 2**31:
        return f"to_signed({value}, {bits})" if sized else str(value)
    return f'{"signed" if signed else "unsigned"}\'("{value % (1 << bits):0{bits}b}")'


def _port_type(port: Port) -> str:
    kind = f"std_logic_vector({port.bits - 1} downto 0)" if port.bits > 1 else "std_logic"
    return f"{'in ' if port.init is None else 'out'} {kind}"

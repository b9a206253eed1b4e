"""One cycle of the product in SMT-LIB, and Z3 to answer questions about it.

The machine's side is read from the IR word by word, and the circuit's gate by gate. `i3` is an input bit, `a7` a probe
during the cycle and `b7` the same probe after it; the first probes are the state bits. `wrong` says an output differs.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..base.deadline import Deadline
from ..base.smt import Lemma, Obligation, asserted, satisfiable, solver_for
from ..machine import Node, ir
from ..spec import Atom
from .factors import Terms
from .product import Product, State, Stimulus

STRATEGY = ("simplify", "solve-eqs", "simplify", "bit-blast", "sat")


def conjunction(parts: Iterable[str]) -> str:
    return f"(and true true {' '.join(parts)})"


def disjunction(parts: Iterable[str]) -> str:
    return f"(or false false {' '.join(parts)})"


def literal(name: str, holds: int) -> str:
    return name if holds else f"(not {name})"


def _number(value: int, bits: int) -> str:
    return f"(_ bv{value % (1 << bits)} {bits})"


def _vector(bits: Sequence[str]) -> str:
    digits = [f"(ite {bit} #b1 #b0)" for bit in reversed(bits)]
    return digits[0] if len(digits) == 1 else f"(concat {' '.join(digits)})"


def _bit(vector: str, place: int) -> str:
    return f"(= ((_ extract {place} {place}) {vector}) #b1)"


class Formula:
    def __init__(
        self,
        product: Product,
        shared: Mapping[Atom, int] | None = None,
        sums: Mapping[Terms, list[int | None]] | None = None,
        rests_on: tuple[Lemma, ...] = (),
    ) -> None:
        """`shared` gives a gate for some atoms, and `sums` for some bits of their sums. Each must have been proved."""
        self.product, self._shared, self._sums = product, shared or {}, sums or {}
        self._rests_on, system, circuit = rests_on, product.system, product.circuit
        self._lines = [f"(declare-const i{n} Bool)" for n in range(len(product.input_literals))]
        self._lines += [f"(declare-const a{n} Bool)" for n in range(product.state_bits)]
        bits = (f"i{n}" for n in range(len(product.input_literals)))
        self._ports = {name: [next(bits) for _ in range(width)] for name, width in product.ports}

        held, nodes, gates = self._frame(
            "a", [r.next for r in system.flip_flops], [*circuit.nexts, *product.taps.values(), *self._shown()]
        )
        self.gates = gates
        after: list[str] = []
        for register in system.flip_flops:
            value = (
                f"(ite {self._control('rst', gates)} {_constant(register.init, register.bits)} {nodes[register.next]})"
            )
            after += self._bits(f"r{len(after)}", value, register.bits)
        for number, value in enumerate([*after, *(gates[n] for n in circuit.nexts)]):
            self._define(f"b{number}", value)
        self._frame("b", [], [])
        differences = [
            f"(or (xor {expected} {gates[found]}) {gates[unknown]})"
            for name, literals in circuit.outputs.items()
            for expected, found, unknown in zip(held[name], literals, circuit.unknown[name], strict=True)
        ]
        self._define("wrong", disjunction(differences))
        self.text = "\n".join(self._lines)

    def _shown(self) -> list[int]:
        circuit = self.product.circuit
        return [n for side in (circuit.outputs, circuit.unknown) for port in side.values() for n in port]

    def _define(self, name: str, value: str, bits: int = 0) -> str:
        self._lines.append(f"(define-fun {name} () {f'(_ BitVec {bits})' if bits else 'Bool'} {value})")
        return name

    def _bits(self, name: str, value: str, bits: int) -> list[str]:
        self._define(name, value, bits)
        return [_bit(name, place) for place in range(bits)] or [name]

    def _frame(
        self, frame: str, roots: list[Node], literals: list[int]
    ) -> tuple[dict[str, list[str]], dict[Node, str], dict[int, str]]:
        """Define both sides' logic, and the further probes, over the state bits of `frame`."""
        product, circuit = self.product, self.product.circuit
        bits = (f"{frame}{n}" for n in range(product.state_bits))
        names = product.stepper.names
        held = {name: [next(bits) for _ in range(width)] for name, width in zip(names, product.widths, strict=True)}
        gates = {0: "false", 1: "true"}
        variables = dict(zip(circuit.flops, bits, strict=True))
        variables |= {variable: f"i{n}" for n, variable in enumerate(product.input_literals)}
        for number in circuit.gates.cone([*literals, *product.circuit_wires]):
            op, operands = circuit.gates.table[number]
            name = variables.get(2 * number) or self._define(
                f"{frame}g{number}", f"({op} {' '.join(gates[n] for n in operands)})"
            )
            gates[2 * number], gates[2 * number + 1] = name, f"(not {name})"

        nodes: dict[Node, str] = {}
        for node in ir.walk([*roots, *product.machine_wires]):
            value = self._node(node, [nodes[arg] for arg in node.args], held, gates)
            nodes[node] = self._define(f"{frame}n{len(nodes)}", value, node.bits)

        probes = [f"(bvugt {_vector(held[t.name])} {_number(t.limit, t.bits)})" for t in product.system.timers]
        probes += [nodes[node] for node in product.machine_wires] + [gates[n] for n in product.circuit_wires]
        for number, value in enumerate(probes, product.state_bits):
            self._define(f"{frame}{number}", value)
        return held, nodes, gates

    def _node(self, node: Node, args: list[str], held: dict[str, list[str]], gates: dict[int, str]) -> str:
        match node:
            case ir.Const():
                return _constant(node.value, node.bits)
            case ir.Control():
                return self._control(node.name, gates)
            case ir.Compare():
                shared = self._shared.get(node.atom)
                return self.atom(node.atom, gates) if shared is None else gates[shared]
            case ir.Reg():
                return _vector(held[node.name]) if node.bits else held[node.name][0]
            case ir.Elapsed():
                return f"(bvuge {_vector(held[node.timer])} {_number(node.ticks, len(held[node.timer]))})"
            case ir.Reached():
                spare = len(held[node.timer]) - len(held[node.register])
                return f"(bvuge {_vector(held[node.timer])} ((_ zero_extend {spare}) {_vector(held[node.register])}))"
            case ir.Reading():
                size = max(node.shift + node.bits, *(len(self._ports[name]) for name, _ in node.terms))
                total = f"(bvadd {self._sum(node.terms, size)} {_number(node.offset, size)})"
                return f"((_ extract {node.shift + node.bits - 1} {node.shift}) {total})"
            case ir.Above():
                return f"(bvugt {args[0]} {_number(node.limit, node.args[0].bits)})"
            case ir.Wire():
                return args[0]
            case ir.Not() | ir.And() | ir.Or() | ir.Xor() | ir.Equal():
                function = {ir.Not: "not", ir.And: "and", ir.Or: "or", ir.Xor: "xor", ir.Equal: "="}[type(node)]
                return f"({function} {' '.join(args)})"
            case ir.Plus():
                return f"(bvadd {args[0]} {_number(node.amount, node.bits)})"
            case ir.Select():
                cases, default = ir.cases_of(args)
                return "".join(f"(ite {test} {value} " for test, value in cases) + default + ")" * len(cases)

    def _control(self, name: str, gates: dict[int, str]) -> str:
        return gates[self.product.taps[name]] if name in self.product.taps else self._ports[name][0]

    def atom(self, atom: Atom, gates: Mapping[int, str] | None = None) -> str:
        """At a width where neither the sum nor the threshold can overflow."""
        ports = {port.name: port for port in self.product.system.inputs}
        most = sum(abs(factor) << ports[name].width for name, factor in atom.terms)
        size = max(most, abs(atom.threshold)).bit_length() + 1
        total = self._sum(atom.terms, size)
        if gates and atom.terms in self._sums:
            found = self._sums[atom.terms]
            found = (found + found[-1:] * size)[:size]
            bits = [_bit("total", place) if gate is None else gates[gate] for place, gate in enumerate(found)]
            total = f"(let ((total {total})) {_vector(bits)})"
        return f"(bvsgt {total} {_number(atom.threshold, size)})"

    def _sum(self, terms: Terms, size: int) -> str:
        ports, total = {port.name: port for port in self.product.system.inputs}, _number(0, size)
        for name, factor in sorted(terms, key=lambda term: term[1] < 0):
            port = ports[name]
            wide = f"((_ {'sign' if port.signed else 'zero'}_extend {size - port.width}) {_vector(self._ports[name])})"
            total = f"({'bvsub' if factor < 0 else 'bvadd'} {total} (bvmul {_number(abs(factor), size)} {wide}))"
        return total

    def cube(self, state: State) -> str:
        bits = self.product.bits_of(state)
        return conjunction(literal(f"a{n}", bits >> n & 1) for n in range(self.product.state_bits))

    def lemma(self, says: str, *obligations: Obligation) -> Lemma:
        """With the spec's names for its inputs and registers, and a prime for after the cycle."""
        product = self.product
        inputs, held = (
            [name if width == 1 else f"{name}[{n}]" for name, width in words for n in range(width)]
            for words in (product.ports, zip(product.stepper.names, product.widths, strict=True))
        )
        state = [*(f"spec.{name}" for name in held), *(f"flop.{n}" for n in range(len(product.circuit.flops)))]
        names = {f"i{n}": f"|input.{name}|" for n, name in enumerate(inputs)}
        names |= {f"{f}{n}": f"|{name}{mark}|" for f, mark in (("a", ""), ("b", "'")) for n, name in enumerate(state)}

        def readable(text: str) -> str:
            return re.sub(r"(?<=[ (])[iab]\d+\b", lambda found: names.get(found[0], found[0]), text)

        named = tuple(each._replace(assertions=readable(each.assertions)) for each in obligations)
        return Lemma(says, "QF_BV", readable(self.text), named, self._rests_on)

    def solve(self, claims: Iterable[str], deadline: Deadline) -> dict[str, bool] | None:
        """Values that meet all `claims`, or None if there are none. Each call has a Z3 context of its own."""
        import z3

        solver = solver_for(self.text + asserted(*claims), STRATEGY, z3.Context())
        return true_names(solver) if satisfiable(solver, deadline) else None

    def decode(self, model: dict[str, bool]) -> tuple[State, Stimulus]:
        product = self.product
        state = sum(model.get(f"a{n}", False) << n for n in range(product.state_bits))
        inputs = sum(model.get(f"i{n}", False) << n for n in range(len(product.input_literals)))
        return product.state_of(state), product.stimulus_of(inputs)


def _constant(value: int, bits: int) -> str:
    return _number(value, bits) if bits else "true" if value else "false"


def true_names(solver: Any) -> dict[str, bool]:
    return dict.fromkeys(re.findall(r"define-fun (\w+) \(\) Bool\s+true\)", solver.model().sexpr()), True)

"""The only source of `proved`: Z3, in a fresh solver, checks an invariant against the machine's own equations.

The equations are printed here straight from the System. On purpose, they share nothing with the search.
Timers are whole numbers that stop at their limit, as the counters do. Comparisons are free truth values, less the
unsat cores, which are checked bit by bit on the ports' widths. Whether a timer has reached a setting is free too.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..base.deadline import Deadline, GaveUp
from ..base.smt import Lemma, Obligation, Strategy, asserted, first_unmet
from ..machine import Node, System, ir
from ..machine.bdd import Bdd
from ..machine.induction import Bound, Decision, Induction
from ..machine.sensing import atom_text
from ..spec import Atom, Input
from .comparisons import UnsatCore

STRATEGY = ("simplify", "bit-blast", "smt")  # with the state code as plain bits, a check is several times quicker


@dataclass(frozen=True)
class Invariant:
    """No state lies in any of `excluded`: bounds on timers, with a diagram of register values."""

    excluded: tuple[tuple[tuple[Bound, ...], Bdd], ...]


class Script:
    """SMT-LIB for one clock cycle of a system, from a state "now" to a state "next", whose names end in a prime."""

    def __init__(self, system: System, meaning: Mapping[int, tuple[Node, int]]) -> None:
        self.system, self._meaning = system, meaning
        self.lines: list[str] = []
        self.facts: list[str] = []
        self.rests_on: list[Lemma] = []
        self._taken: set[str] = set()
        self._names: dict[Node, str] = {}
        self._diagrams: dict[tuple[Bdd, str], str] = {}
        self.state: dict[str, dict[str, str]] = {"now": {}, "next": {}, "start": {}}
        for register in system.registers:
            self.state["now"][register.name] = self._declare(_sort(register.bits), register.name)
            self.state["start"][register.name] = _constant(register.init, register.bits)
        for timer in system.timers:
            count = self.state["now"][timer.name] = self._declare("Int", timer.name)
            self.state["start"][timer.name] = "0"
            self.facts.append(asserted(f"(<= 0 {count} {timer.limit})"))
        self._registers = {register.name: register for register in system.registers}
        self._timers = {timer.name: timer for timer in system.timers}

    def _symbol(self, name: str) -> str:
        """The prefix keeps a spec's names apart from SMT-LIB's own."""
        symbol = f"|_{name}|" if name and name not in self._taken else f"|{name}.{len(self.lines)}|"
        self._taken.add(name)
        return symbol if name else f"t{len(self.lines)}"

    def _declare(self, sort: str, name: str) -> str:
        self.lines.append(f"(declare-const {(symbol := self._symbol(name))} {sort})")
        return symbol

    def _define(self, sort: str, term: str, name: str = "") -> str:
        self.lines.append(f"(define-fun {(symbol := self._symbol(name))} () {sort} {term})")
        return symbol

    def value(self, name: str, when: str) -> str:
        if name not in self.state[when]:
            rst, start = self.term(ir.Control("rst")), self.state["start"][name]
            if name in self._registers:
                register = self._registers[name]
                sort, term = _sort(register.bits), f"(ite {rst} {start} {self.term(register.next)})"
            else:
                timer, count, tick = self._timers[name], self.state["now"][name], self.term(ir.Control("tick"))
                counted = (
                    f"(ite (and {tick} {self.term(timer.counts)} (< {count} {timer.limit})) (+ {count} 1) {count})"
                )
                sort, term = "Int", f"(ite (or {rst} {self.term(timer.restart)}) 0 {counted})"
            self.state[when][name] = self._define(sort, term, f"{name}'")
        return self.state[when][name]

    def term(self, root: Node) -> str:
        for node in ir.walk([root], self._names):
            self._names[node] = self._translate(node, [self._names[arg] for arg in node.args])
        return self._names[root]

    def _translate(self, node: Node, args: list[str]) -> str:
        match node:
            case ir.Const():
                return _constant(node.value, node.bits)
            case ir.Control():
                return self._declare("Bool", node.name)
            case ir.Compare():
                return self._declare("Bool", atom_text(node.atom))
            case ir.Reached():
                return self._declare("Bool", f"{node.timer} >= {node.setting}")
            case ir.Reading():
                return self._declare(_sort(node.bits), "reading")
            case ir.Reg():
                return self.state["now"][node.name]
            case ir.Elapsed():
                return f"(>= {self.state['now'][node.timer]} {node.ticks})"
            case ir.Wire():
                return self._define(_sort(node.bits), args[0], node.name)
            case ir.Not() | ir.And() | ir.Or() | ir.Xor() | ir.Equal():
                function = {ir.Not: "not", ir.And: "and", ir.Or: "or", ir.Xor: "xor", ir.Equal: "="}[type(node)]
                return self._define("Bool", f"({function} {' '.join(args)})")
            case ir.Above():
                return self._define("Bool", f"(bvugt {args[0]} {_constant(node.limit, node.args[0].bits)})")
            case ir.Plus():
                function = "bvadd" if node.amount > 0 else "bvsub"
                return self._define(_sort(node.bits), f"({function} {args[0]} {_constant(1, node.bits)})")
            case ir.Select():
                cases, term = ir.cases_of(args)
                for test, value in reversed(cases):
                    term = self._define(_sort(node.bits), f"(ite {test} {value} {term})")
                return term

    def holds(self, invariant: Invariant, when: str) -> str:
        parts = []
        for bounds, states in invariant.excluded:
            terms = [self._diagram(states, when)]
            for first, second, bound in bounds:
                counts = ["0" if name is None else self.value(name, when) for name in (first, second)]
                terms.append(f"(<= (- {counts[0]} {counts[1]}) {bound if bound >= 0 else f'(- {-bound})'})")
            parts.append(f"(and true {' '.join(terms)})")
        return self._define("Bool", f"(not (or false false {' '.join(parts)}))", f"invariant {when}")

    def _diagram(self, diagram: Bdd, when: str) -> str:
        if (sides := diagram.cofactors()) is None:
            return "true" if diagram.satisfiable() else "false"
        if (diagram, when) not in self._diagrams:
            if (~diagram, when) in self._diagrams:
                return f"(not {self._diagrams[~diagram, when]})"
            leaf, place = self._meaning[diagram.node_var()]
            assert isinstance(leaf, ir.Reg), "an invariant is about registers"
            test = self.value(leaf.name, when)
            test = f"(= #b1 ((_ extract {place} {place}) {test}))" if leaf.bits else test
            term = f"(ite {test} {self._diagram(sides[0], when)} {self._diagram(sides[1], when)})"
            self._diagrams[diagram, when] = self._define("Bool", term)
        return self._diagrams[diagram, when]

    def induction(self, invariant: Invariant, bad: Node, assumed: Node) -> Induction:
        decisions: list[Decision] = []

        @functools.cache
        def number(diagram: Bdd) -> int:
            if (sides := diagram.cofactors()) is None:
                return int(diagram.satisfiable())
            leaf, place = self._meaning[diagram.node_var()]
            assert isinstance(leaf, ir.Reg)
            decisions.append(Decision(leaf.name, place, *map(number, sides)))
            return len(decisions) + 1

        excluded = tuple((bounds, number(states)) for bounds, states in invariant.excluded)
        read = {each.register for each in decisions} | {t for bounds, _ in excluded for b in bounds for t in b[:2]}
        held = [r.node for r in self.system.registers if r.name in read]
        part = self.system.cone([bad, assumed, *held, *(t.full for t in self.system.timers if t.name in read)])
        return Induction(replace(part, watched=(bad, assumed)), tuple(decisions), excluded)

    def assume(self, term: str, why: str, proof: Lemma | None = None) -> None:
        self.facts.append(f"{asserted(term)} ; {why}")
        self.rests_on += [proof] if proof else []

    def exclude(self, cores: Sequence[UnsatCore], proofs: Sequence[Lemma]) -> None:
        self.rests_on += proofs
        for core in cores:
            together = ir.all_of(ir.Compare(a) if value else ~ir.Compare(a) for a, value in core)
            self.assume(f"(not {self.term(together)})", "lemma: these comparisons exclude each other")

    def lemma(self, says: str, *obligations: Obligation) -> Lemma:
        return Lemma(says, "ALL", "\n".join(self.lines), obligations, tuple(self.rests_on))


def check_invariant(
    script: Script, invariant: Invariant, bad: Node, assumed: Node, says: str, deadline: Deadline
) -> Lemma:
    """It holds at power-up, every cycle keeps it, and it rules out `bad`, given what `script` assumes of a cycle."""
    start, now, after = (script.holds(invariant, when) for when in ("start", "now", "next"))
    fails = script.term(bad)
    script.assume(script.term(assumed), "what the spec assumes")
    # The base case has none of the facts, since no assumption about a cycle may excuse it.
    base = Obligation("the invariant holds at power-up", asserted(f"(not {start})"))
    step = "\n".join([*script.facts, asserted(now, f"(or {fails} (not {after}))")])
    lemma = script.lemma(says, base, Obligation("every cycle keeps the invariant, and the property", step))
    return replace(_discharged(lemma, STRATEGY, deadline), invariant=script.induction(invariant, bad, assumed))


def check_cores(
    cores: Sequence[UnsatCore], inputs: Sequence[Input], ranges: Mapping[str, tuple[int, int]], deadline: Deadline
) -> Lemma:
    """No bits on the ports, within `ranges`, make any of `cores` true."""
    ports = {port.name: (f"_{port.name}", port) for port in inputs}
    lines = [f"(declare-const {name} (_ BitVec {port.width}))" for name, port in ports.values()]

    def compare(atom: Atom) -> str:
        most = abs(atom.threshold) + sum(abs(factor) << ports[name][1].width for name, factor in atom.terms)
        width = most.bit_length() + 1
        sides = [[f"(_ bv{max(-atom.threshold, 0)} {width})"], [f"(_ bv{max(atom.threshold, 0)} {width})"]]
        for input_name, factor in atom.terms:
            name, port = ports[input_name]
            wide = f"((_ {'sign' if port.signed else 'zero'}_extend {width - port.width}) {name})"
            sides[factor < 0].append(f"(bvmul (_ bv{abs(factor)} {width}) {wide})")
        left, right = (f"(bvadd {' '.join(side)})" if len(side) > 1 else side[0] for side in sides)
        return f"(bvsgt {left} {right})"

    for name, (low, high) in ranges.items():
        lines.append(f"(assert (and {compare(Atom(((name, 1),), low - 1))} (not {compare(Atom(((name, 1),), high))})))")
    each = (" ".join(compare(atom) if value else f"(not {compare(atom)})" for atom, value in c) for c in cores)
    some = asserted(f"(or false false {' '.join(f'(and true {core})' for core in each)})")
    says = "these comparisons exclude each other"
    return _discharged(Lemma(says, "QF_BV", "\n".join(lines), (Obligation(says, some),)), ("qfbv",), deadline)


def _discharged(lemma: Lemma, strategy: Strategy, deadline: Deadline) -> Lemma:
    if unmet := first_unmet(lemma, strategy, deadline):
        raise GaveUp(f"Z3 rejected what the search found, that {unmet.name}; this is a fault in emsgen")
    return lemma


def _sort(bits: int) -> str:
    return f"(_ BitVec {bits})" if bits else "Bool"


def _constant(value: int, bits: int) -> str:
    return f"(_ bv{value} {bits})" if bits else "true" if value else "false"

"""Claims about a chip, proved by one step of induction on its gates.

A claim is a formula on named nets, and on observers: further registers, which count or remember for it. Its helpers
are proved with it, so a wrong helper can only make the proof fail.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import z3

from ..base.smt import Lemma, Obligation, asserted
from .design import Design, NotUnderstood

Term = Any  # Z3's
WIDTH = 64  # of every number here. They are signed, and none comes near the ends


class Invariant:
    """It holds in every cycle of the net `clock`. Flip-flops on another clock may change as they like."""

    def __init__(self, design: Design, clock: str) -> None:
        self._design, self.context = design, z3.Context()
        self._clock = self._literals(clock)[0]
        self._nets: dict[str, tuple[Term, list[int], bool]] = {}
        self._observers: list[tuple[Term, Term, Term]] = []
        self._holds: list[Term] = []
        self._helpers: list[Term] = []

    def _literals(self, name: str) -> list[int]:
        if name not in self._design.names:
            raise NotUnderstood(f"it has no net {name}")
        return [self._design.literal(net) for net in self._design.names[name]]

    def bit(self, name: str) -> Term:
        return self._nets.setdefault(name, (z3.Bool(f"net.{name}", self.context), self._literals(name)[:1], False))[0]

    def number(self, name: str, signed: bool = False) -> Term:
        return self._nets.setdefault(
            name, (z3.BitVec(f"net.{name}", WIDTH, self.context), self._literals(name), signed)
        )[0]

    def width(self, name: str) -> int:
        return len(self._literals(name))

    def observer(self, name: str, initial: bool | int, after: Callable[[Term], Term]) -> Term:
        """`after` gives its value in the next cycle from its present one."""
        flag, name = isinstance(initial, bool), f"observer.{name}"
        now = z3.Bool(name, self.context) if flag else z3.BitVec(name, WIDTH, self.context)
        self._observers.append((now, now.sort().cast(initial), now.sort().cast(after(now))))
        return now

    def holds(self, *terms: Term) -> None:
        self._holds += terms

    def helper(self, *terms: Term) -> None:
        self._helpers += terms

    def lemma(self, says: str) -> Lemma:
        design, lines = self._design, list[str]()
        roots = [literal for _, literals, _ in self._nets.values() for literal in literals]
        flops = {q: design.flops[q] for q in design.cone(roots) if q in design.flops}
        nexts = {q: design.literal(f.data) for q, f in flops.items() if design.literal(f.clock) == self._clock}
        now = self._frame(lines, [*roots, *nexts.values()], "", {})
        self._frame(lines, roots, "'", {q: now(literal) for q, literal in nexts.items()})
        for term, _, _ in self._observers:
            lines.append(f"(declare-const {term.sexpr()} {term.sort().sexpr()})")
        lines += [_defined(f"{term}'", term, after.sexpr()) for term, _, after in self._observers]
        terms = [term for term, *_ in (*self._nets.values(), *self._observers)]
        primed = [(term, z3.Const(f"{term}'", term.sort())) for term in terms]
        for name, parts in (("claim", self._holds), ("helpers", self._helpers)):
            whole = z3.And(True, True, *parts, self.context)
            lines += [
                _defined(name, whole, whole.sexpr()),
                _defined(f"{name}'", whole, z3.substitute(whole, *primed).sexpr()),
            ]
        start = [now(q ^ (not flop.initial)) for q, flop in flops.items()]
        start += [(term == initial).sexpr() for term, initial, _ in self._observers]
        obligations = (
            Obligation("it can hold at power-up", asserted(*start, "claim", "helpers"), "sat"),
            Obligation("it holds at power-up", asserted(*start, "(not (and claim helpers))")),
            Obligation("every cycle keeps it", asserted("claim", "helpers", "(not (and |claim'| |helpers'|))")),
        )
        return Lemma(says, "QF_BV", "\n".join(lines), obligations)

    def _frame(self, lines: list[str], roots: list[int], mark: str, given: dict[int, str]) -> Callable[[int], str]:
        """Define the gates and the named nets in one cycle. Flip-flops and pins that are not `given` are free."""

        def text(literal: int) -> str:
            plain = given.get(literal & ~1) or (f"|g{literal >> 1}{mark}|" if literal > 1 else "false")
            return f"(not {plain})" if literal & 1 else plain

        for gate in (gate for gate in self._design.cone(roots) if gate not in given):
            op, operands = self._design.gates.table[gate >> 1]
            value = f"({op} {' '.join(map(text, operands))})"
            lines.append(
                f"(define-fun {text(gate)} () Bool {value})" if operands else f"(declare-const {text(gate)} Bool)"
            )
        for term, literals, signed in self._nets.values():
            value, digits = text(literals[0]), [f"(ite {text(each)} #b1 #b0)" for each in reversed(literals)]
            if z3.is_bv(term):
                value = f"(concat {' '.join(digits)})" if digits[1:] else digits[0]
                value = f"((_ {'sign' if signed else 'zero'}_extend {WIDTH - len(digits)}) {value})"
            lines.append(_defined(f"{term}{mark}", term, value))
        return text


def _defined(name: str, like: Term, value: str) -> str:
    return f"(define-fun |{name}| () {like.sort().sexpr()} {value})"

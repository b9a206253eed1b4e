"""Lemmas as SMT-LIB text, which is all that a proof comes down to, and running Z3 on them."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from .deadline import Deadline, GaveUp

Strategy = tuple[str, ...]  # Z3's tactics, in order. They change how long an answer takes, and never the answer.

_threads = threading.local()


class Obligation(NamedTuple):
    name: str  # what the expected answer shows
    assertions: str
    expected: Literal["sat", "unsat"] = "unsat"


@dataclass(frozen=True, eq=False)
class Lemma:
    """It holds if each obligation, after the `definitions`, gets its answer, and if those that it `rests_on` hold."""

    says: str
    logic: str
    definitions: str = field(repr=False)
    obligations: tuple[Obligation, ...] = field(repr=False)
    rests_on: tuple[Lemma, ...] = field(default=(), repr=False)
    invariant: Any = field(default=None, repr=False)  # the same as data, where it is about a controller


class Claim(NamedTuple):
    """Something proved, by its `lemmas` and the claims that it names. `otherwise` is what no lemma covers."""

    name: str
    meaning: str
    lemmas: tuple[Lemma, ...] = ()
    rests_on: tuple[str, ...] = ()
    otherwise: str = ""


def asserted(*terms: str) -> str:
    return "\n".join(f"(assert {term})" for term in terms)


def first_unmet(lemma: Lemma, strategy: Strategy, deadline: Deadline) -> Obligation | None:
    """Each gets a solver of its own, so nothing that a search has asserted can help it."""
    for obligation in lemma.obligations:
        solver = solver_for(f"{lemma.definitions}\n{obligation.assertions}", strategy)
        if satisfiable(solver, deadline) != (obligation.expected == "sat"):
            return obligation
    return None


def solver_for(query: str, strategy: Strategy, context: Any = None) -> Any:
    import z3

    if context is None:  # it holds terms and no assertions, and takes longer to make than most checks
        context = _threads.context = getattr(_threads, "context", None) or z3.Context()
    solver = z3.Then("skip", *strategy, ctx=context).solver()
    if "smt" in strategy:
        solver.set(relevancy=0)
    solver.set(ctrl_c=threading.active_count() == 1)  # Z3's own signal handler does not suit threads
    solver.from_string(query)
    return solver


def satisfiable(solver: Any, deadline: Deadline, assumptions: Sequence[Any] = ()) -> bool:
    """Raises `GaveUp` if Z3 has no answer by the deadline."""
    import z3

    deadline.check()
    solver.set("timeout", int(min(max(1000 * deadline.left_s, 0) + 2, 2**31)))  # Z3 reads 0 as no limit
    array = (z3.Ast * len(assumptions))(*(assumption.ast for assumption in assumptions))
    answer = z3.Z3_solver_check_assumptions(solver.ctx.ref(), solver.solver, len(assumptions), array)
    if answer == z3.Z3_L_UNDEF:
        reason = solver.reason_unknown()
        if "keyboard" in reason:
            raise KeyboardInterrupt
        raise deadline.overrun() if deadline.left_s < 0.05 else GaveUp(f"Z3 gave no answer: {reason}")
    return bool(answer == z3.Z3_L_TRUE)

"""The order in which the proofs and the searches are tried."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

from ..base.deadline import Deadline, GaveUp
from ..base.smt import Lemma
from .formula import Formula
from .ic3 import strengthen
from .induction import Classes, Invariant, correspond, recheck
from .product import Mismatch, Product, Stimulus
from .search import Found, MismatchSearch, stimuli
from .sweep import share_comparisons

Trace = list[tuple[int, dict[str, int]]]


class Answer(NamedTuple):
    """Proved if there is an `invariant`, violated if there is a `mismatch`, and otherwise unknown."""

    invariant: Invariant | None = None
    trace: Trace | None = None
    mismatch: Mismatch | None = None
    lemma: Lemma | None = None


def decide(formula: Formula, timeout_s: float) -> Answer:
    deadline = Deadline(timeout_s)
    pool = stimuli(formula.product)
    with contextlib.suppress(GaveUp):
        formula = share_comparisons(formula, pool, deadline.share(0.5))
    try:
        invariant = _prove(formula, pool, deadline)
        if not (lemma := recheck(formula, invariant, deadline)):
            raise AssertionError("an invariant failed its second check")
        return Answer(invariant, lemma=lemma)
    except Found as found:
        return _replayed(formula.product, found.steps)
    except GaveUp:
        return Answer()


def _prove(formula: Formula, pool: list[Stimulus], deadline: Deadline) -> Invariant:
    product = formula.product
    search = MismatchSearch(formula, pool)

    with contextlib.suppress(GaveUp):
        invariant, enough = correspond(
            formula, Classes(product, product.basic), pool, deadline.share(0.7), to_the_end=False
        )
        if invariant and enough:
            return invariant
    with contextlib.suppress(GaveUp):
        search.run(4, deadline.share(0.3))
    with contextlib.suppress(GaveUp):
        classes = Classes(product, product.probe_count)
        classes.refine(list(search.visits)[:20_000])
        invariant, enough = correspond(formula, classes, pool, deadline.share(0.6), to_the_end=True)
        assert invariant
        return invariant if enough else strengthen(formula, invariant, deadline.share(0.5))
    while True:
        search.run(1, deadline)


def _replayed(product: Product, steps: list[tuple[int, Stimulus]]) -> Answer:
    """The trace, without the parts that it does not need, run again on the stepper and on the file's gates."""
    trace = [(cycles, product.codes(stimulus.bits)) for cycles, stimulus in steps]
    seen = product.replay(trace)
    if seen is None:
        raise AssertionError("a counterexample did not replay")
    effort, size = product.work + 4000, max(1, len(trace) // 2)
    while size:
        start = 0
        while start + size < len(trace) and product.work < effort:
            shorter = trace[:start] + trace[start + size :]
            if again := product.replay(shorter):
                trace, seen = _cut(shorter, again[0] + 1), again
            else:
                start += size
        size //= 2
    return Answer(None, _cut(trace, seen[0] + 1), seen[1])


def _cut(trace: Trace, cycles: int) -> Trace:
    kept: Trace = []
    for length, codes in trace:
        if cycles > 0:
            earlier = kept.pop()[0] if kept and kept[-1][1] == codes else 0
            kept.append((earlier + min(length, cycles), codes))
        cycles -= length
    return kept

"""Proving the arithmetic first, one comparison at a time, so that the questions about states are free of it."""

from __future__ import annotations

from collections.abc import Sequence

from ..base.deadline import Deadline
from ..base.smt import Obligation, asserted
from ..machine.sensing import atom_text
from ..spec import Atom
from .factors import Terms, has_factors, match_products
from .formula import Formula
from .gates import transposed
from .product import Stimulus

_MOST_TRIES = 4  # for each atom


def share_comparisons(formula: Formula, stimuli: Sequence[Stimulus], deadline: Deadline) -> Formula:
    """The same formula, but where a gate is proved equal to an atom for all inputs, both sides read that gate."""
    product, gates = formula.product, formula.product.circuit.gates
    measured = {n for port in product.system.inputs for n in product.circuit.inputs[port.name]}
    for literal in sorted(formula.gates):
        operands = gates.table[literal >> 1][1]
        if operands and not literal & 1 and all(operand & ~1 in measured for operand in operands):
            measured.add(literal)
    literals = sorted((n for n in formula.gates if n & ~1 in measured), reverse=True)
    run = gates.compiled(product.input_literals, literals)

    def alike(number: int, cases: Sequence[Stimulus], among: set[int]) -> list[int]:
        mask, wanted = (1 << len(cases)) - 1, sum(case.truths[number] << n for n, case in enumerate(cases))
        planes = run(transposed([case.bits for case in cases], len(product.input_literals)))
        return [n for n, plane in zip(literals, planes, strict=True) if plane & mask == wanted and n in among]

    proved: dict[Atom, int] = {}
    obligations = []
    sums: dict[Terms, list[int | None]] = {}
    if any(map(has_factors, product.system.atoms)):
        proved, sums = match_products(product, literals[::-1], deadline)
    for number, atom in enumerate(product.system.atoms):
        candidates = [] if has_factors(atom) else alike(number, stimuli, set(literals))
        for _ in range(_MOST_TRIES):
            if not candidates:
                break
            differ = f"(xor {formula.atom(atom)} {formula.gates[candidates[0]]})"
            model = formula.solve([differ], deadline)
            if model is None:
                proved[atom] = candidates[0]
                obligations.append(Obligation(f"a gate is {atom_text(atom)}", asserted(differ)))
                break
            candidates = alike(number, [formula.decode(model)[1]], set(candidates))
    lemmas = (formula.lemma("the circuit has the spec's comparisons", *obligations),) if obligations else ()
    return Formula(product, proved, sums, lemmas)

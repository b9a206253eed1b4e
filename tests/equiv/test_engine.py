"""The engines on circuits built by hand, without Yosys."""

import itertools
import random

import pytest

from emsgen.base.deadline import Deadline
from emsgen.equiv.decide import decide
from emsgen.equiv.formula import Formula
from emsgen.equiv.gates import HIGH, LOW, Circuit, Gates, transposed
from emsgen.equiv.ic3 import strengthen
from emsgen.equiv.induction import Invariant, recheck
from emsgen.equiv.product import Product
from emsgen.equiv.search import Found


def pump_circuit(counter_bits=0, wraps_at=None, lies_at=None, initial=0):
    """The pump, with a counter of cycles beside it. The motor output is wrong while the count is `lies_at`."""
    gates = Gates()
    rst, on, *level = (gates.variable() for _ in range(6))
    count = [gates.variable() for _ in range(counter_bits)]

    def counted(value):
        return LOW if value is None else gates.either(*(bit ^ value >> n & 1 for n, bit in enumerate(count))) ^ 1

    high = gates.both(level[3], gates.either(level[2], level[1]))
    nexts, carry = [gates.both(rst ^ 1, gates.choose(on, gates.either(level[3], level[2]), high))], HIGH
    for bit in count:
        nexts.append(gates.both(gates.differ(bit, carry), counted(wraps_at) ^ 1))
        carry = gates.both(carry, bit)
    outputs = {"motor": [gates.differ(on, counted(lies_at))], "state": [on]}
    inputs, unknown = {"rst": [rst], "level": level}, {name: [LOW] for name in outputs}
    words = [tuple(range(1, counter_bits + 1))] * bool(count)
    return Circuit(gates, inputs, outputs, unknown, [on, *count], nexts, initial, words=words)


def soon():
    return Deadline(120)


def test_folded_gates_keep_their_truth_tables():
    gates = Gates()
    variables = [gates.variable() for _ in range(3)]
    table = dict(zip([LOW, *variables], [0, 0xAA, 0xCC, 0xF0], strict=True))
    table |= {literal ^ 1: value ^ 0xFF for literal, value in table.items()}
    for a, b, c in itertools.product(table, repeat=3):
        results = [gates.both(a, b), gates.either(a, b, c), gates.differ(a, b), gates.choose(a, b, c)]
        x, y, z = table[a], table[b], table[c]
        found = gates.compiled(variables, results)([0xAA, 0xCC, 0xF0])
        assert [value & 0xFF for value in found] == [x & y, x | y | z, x ^ y, x & y | ~x & z]


def test_transposing():
    assert transposed([0b011, 0b110], 3) == [0b01, 0b11, 0b10]


def test_leaps_end_where_single_steps_do(pump):
    product, chance = Product(pump.system, pump_circuit(13, wraps_at=5000)), random.Random(0)
    stepped = leapt = product.initial
    for _ in range(6):
        stimulus, cycles = product.stimulus({"level": chance.randrange(16)}), chance.randrange(1, 4000)
        for _ in range(cycles):
            stepped = product.advance(stepped, stimulus, 1)[0]
        before = product.work
        while cycles:
            leapt, taken, _ = product.advance(leapt, stimulus, cycles)
            cycles -= taken
        assert leapt == stepped
        assert product.work - before < 40


@pytest.mark.parametrize("cycle", [0, 1, 2047, 2048, 2049, 131_072, 500_000])
def test_a_leap_never_passes_a_wrong_output(pump, cycle):
    product = Product(pump.system, pump_circuit(20, lies_at=cycle))
    assert product.replay([(cycle + 1000, {})]) == (cycle, ("motor", 0, 1))
    assert product.replay([(cycle, {})]) is None


def test_the_second_check_refuses_each_kind_of_bad_invariant(pump):
    """Probe 0 is the machine's state, 1 its motor, 2 the circuit's flip-flop and 3 on its counter."""
    paired = ((0, 1, 0), (0, 2, 0))
    formula = Formula(Product(pump.system, pump_circuit(2)))
    assert recheck(formula, Invariant(paired), soon())
    assert not recheck(formula, Invariant(paired[:1]), soon()), "too weak"
    assert not recheck(formula, Invariant(paired, (((3, 0),),)), soon()), "not kept by a step"
    assert not recheck(formula, Invariant(paired, ((),)), soon()), "never true"
    assert not recheck(Formula(Product(pump.system, pump_circuit(initial=1))), Invariant(paired), soon()), (
        "not at power-up"
    )


def test_further_lemmas_prove_an_unreachable_count_and_find_a_reachable_one(pump):
    paired = Invariant(((0, 1, 0), (0, 2, 0)))
    formula = Formula(Product(pump.system, pump_circuit(4, wraps_at=9, lies_at=13)))
    assert not recheck(formula, paired, soon())
    assert recheck(formula, strengthen(formula, paired, soon()), soon())
    with pytest.raises(Found) as found:
        strengthen(Formula(Product(pump.system, pump_circuit(4, wraps_at=9, lies_at=7))), paired, soon())
    assert len(found.value.steps) == 8


def test_a_fault_too_far_away_is_undecided(pump):
    answer = decide(Formula(Product(pump.system, pump_circuit(60, lies_at=2**59))), timeout_s=0.5)
    assert not any(answer)

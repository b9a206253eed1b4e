"""The operators: every back end gives each the meaning that is written out here."""

import itertools
import pickle
import random

import z3

from emsgen.machine import Interface, Register, System, SystemStepper, Timer, ir
from emsgen.machine.bdd import BddManager
from emsgen.machine.interface import StateRegister
from emsgen.prove.certificate import Script

A, B, N = ir.reg("a"), ir.reg("b"), ir.reg("n", 3)


def expression(chance, depth, bits=0):
    """A node, and its value as a function of a, b and n."""
    if not depth:
        k = chance.randrange(8)
        numbers = [(N, lambda a, b, n: n), (ir.const(k, 3), lambda *_: k)]
        return chance.choice(numbers if bits else [(A, lambda a, b, n: a), (B, lambda a, b, n: b)])
    (x, f), (y, g) = (expression(chance, depth - 1, bits) for _ in range(2))
    test, h = expression(chance, depth - 1)
    options = [(ir.mux(test, x, y), lambda *v: f(*v) if h(*v) else g(*v)), (ir.wire("w", x), f)]
    if bits:
        step = chance.choice([1, -1])
        return chance.choice([*options, (ir.Plus((x,), step, 3), lambda *v: (f(*v) + step) % 8)])
    (left, i), (right, j) = (expression(chance, depth - 1, 3) for _ in range(2))
    limit = chance.randrange(7)
    options += [
        *[(ir.above(left, limit), lambda *v: i(*v) > limit)] * 2,
        (~x, lambda *v: not f(*v)),
        (x & y, lambda *v: f(*v) and g(*v)),
        (x | y, lambda *v: f(*v) or g(*v)),
        (x ^ y, lambda *v: f(*v) != g(*v)),
        *[(ir.equal(left, right), lambda *v: i(*v) == j(*v))] * 3,
    ]
    return chance.choice(options)


def test_stepper_bdd_and_certificate_agree_with_the_definitions():
    chance, kinds = random.Random(0), set()
    for _ in range(30):
        node, meaning = expression(chance, 3)
        kinds |= set(map(type, ir.walk([node])))
        system = System((), ("rst",), tuple(Register(r.name, r.bits, 0, r) for r in (A, B, N)), (), (node,))
        stepper, script = SystemStepper(system), Script(system, {})
        term, variables = script.term(node), {}
        diagrams = BddManager(variables.get)
        variables |= {A: diagrams.variable(), B: diagrams.variable(), N: [diagrams.variable() for _ in range(3)]}
        solver = z3.Solver()
        solver.from_string("\n".join([*script.lines, f"(assert {term})"]))
        x, y, z = (symbol.strip("|") for symbol in script.state["now"].values())
        for a, b, n in itertools.product((False, True), (False, True), range(8)):
            point = diagrams.cube([variables[A], variables[B], *variables[N]], [a, b, n & 1, n & 2, n & 4])
            assert (
                bool(meaning(a, b, n))
                == bool(stepper.cycle((a, b, n), (), frozenset())[1][0])
                == (diagrams.of(node) & point).satisfiable()
                == (solver.check(z3.Bool(x) == a, z3.Bool(y) == b, z3.BitVec(z, 3) == n) == z3.sat)
            )
    assert kinds == {ir.Const, ir.Reg, ir.Not, ir.And, ir.Or, ir.Xor, ir.Equal, ir.Above, ir.Plus, ir.Select, ir.Wire}


def test_a_timer_as_a_register_counts_as_the_timer_does():
    timer = Timer("t", ir.Control("restart"), 5)
    as_number = SystemStepper(System((), ("rst", "tick", "restart"), (), (timer,)))
    as_bits = SystemStepper(System((), ("rst", "tick", "restart"), (timer.register,), ()))
    for count, tick, restart in itertools.product(range(6), ((), ("tick",)), ((), ("restart",))):
        high = frozenset(tick + restart)
        expected = 0 if restart else min(count + len(tick), 5)
        assert as_number.step((count,), (), high) == as_bits.step((count,), (), high) == (expected,)


def test_equal_expressions_are_one_object_even_after_pickling():
    node = ir.mux(A & ~B, N, ir.const(3, 3))
    assert pickle.loads(pickle.dumps(node)) is ir.mux(ir.reg("a") & ~ir.reg("b"), ir.reg("n", 3), ir.const(3, 3))
    assert (A & B) is not (A | B)


def test_the_cone_of_influence_stops_at_a_cut():
    registers = (Register("a", 0, 0, B), Register("b", 0, 0, ir.elapsed("t", 2)), Register("n", 3, 0, N))
    system = System((), ("rst", "tick"), registers, (Timer("t", ir.equal(N, ir.const(1, 3)), 2),))
    assert system.cone([A]).names == ("a", "b", "n", "t")
    assert system.cone([A], cut={"t"}).names == ("a", "b")
    assert system.cone([ir.equal(N, ir.const(0, 3))]).names == ("n",)


def test_an_interface_with_two_state_registers():
    engine, transfer = (
        StateRegister("engine", ("off", "crank", "run"), 1),
        StateRegister("transfer", ("grid", "island")),
    )
    interface = Interface(state_registers=(engine, transfer))
    assert interface.state([2, 1]) == 0b101
    assert [interface.state_name(state) for state in (interface.reset_state, 0b101, 0b110)] == [
        "crank, grid",
        "run, island",
        "engine code 3, grid",
    ]
    assert len(interface.state_names) == 5
    assert (Interface().state_name(0), Interface().state_names) == ("uncontrolled", [])

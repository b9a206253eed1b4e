"""The proofs of a Verilog file, of the VHDL, and of a synthesised netlist."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from ..base.cache import cached
from ..base.errors import InputError, did_you_mean
from ..base.files import sha256
from ..base.progress import task
from ..base.smt import Claim
from ..base.textfile import MAX_HDL_BYTES, read_bytes
from ..codegen import module_name, port_names
from ..codegen.layout import lay_out_machine
from ..hdlsource import Verilog, read_verilog
from ..machine import Machine
from . import ghdl, yosys
from .decide import Answer, decide
from .factors import has_factors
from .formula import Formula
from .gates import LOW, Circuit
from .product import Product
from .reader import read_circuit
from .result import Equivalence

TIMEOUT_S = 40.0


def prove_verilog(machine: Machine, file: str | Path, *, timeout_s: float = TIMEOUT_S) -> Equivalence:
    """Does the module with the controller's name behave at its ports as `machine` does, from power-up and for ever?

    The switches and `state` must be there; the machine's other outputs are compared if they are. Wrong ports, or
    anything but plain logic on the rising edge of `clk`, raise InputError.
    """
    data, verilog = read_bytes(file, MAX_HDL_BYTES), read_verilog(file, machine)
    name, version = "the Verilog equals the spec", yosys.versions()[0]
    trusted = (f"slang's and {version}'s reading of the file",)
    with task("Proving the Verilog"):
        key = (machine.name, verilog.to_prove)
        module = cached("gates", (version, *key), lambda: yosys.read_verilog(verilog, machine.name))
        result = _prove(machine, module, verilog, key, name, timeout_s)
    return replace(result, sha256=sha256(data), trusted=(*trusted, *result.trusted))


def prove_vhdl(machine: Machine, vhdl: str, *, timeout_s: float = TIMEOUT_S) -> Equivalence:
    """The same for the text of the generated VHDL, or an edited copy, as GHDL synthesises it."""
    with task("Proving the VHDL"):
        module = ghdl.gates_of(vhdl, module_name(machine, "vhdl"), lay_out_machine(machine).names("vhdl").values())
        result = _prove(machine, module, None, (vhdl,), "the VHDL equals the spec", timeout_s, "vhdl")
    return replace(result, sha256=sha256(vhdl), trusted=("GHDL's synthesis of the VHDL", *result.trusted))


def prove_netlist(
    machine: Machine, netlist: str, module: str, family: str, *, timeout_s: float = TIMEOUT_S
) -> Equivalence:
    """The same for the flat module called `module` in `netlist`, the text of a Yosys JSON file.

    `family` is a key of `yosys.LIBRARIES`. Flip-flops start as the family's cells do, whatever the Verilog asked for.
    """
    if family not in yosys.LIBRARIES:
        raise InputError(f"there is no FPGA family '{family}'; {did_you_mean(family, yosys.LIBRARIES)}")
    try:
        found = json.loads(netlist)["modules"][module]
        key = (family, json.dumps([found["ports"], found["cells"], found["netnames"]]))
    except (ValueError, KeyError, TypeError):
        raise InputError(f"this is not a Yosys JSON netlist with a module '{module}'") from None
    version = yosys.versions()[0]
    with task("Proving the netlist"):
        gates = netlist_gates(found, family)
        result = _prove(machine, gates, None, key, "the netlist equals the spec", timeout_s)
    trusted = (
        f"{version}'s models of the {family} cells, with their values at power-up, and its reading of them",
        *result.trusted,
    )
    return replace(result, sha256=sha256(netlist), trusted=trusted)


def netlist_gates(module: yosys.Module, family: str) -> yosys.Module:
    """What `prove_netlist` reads."""
    key = (yosys.versions()[0], family, json.dumps([module["ports"], module["cells"], module["netnames"]]))
    return cached("gates", key, lambda: yosys.read_netlist(module, family))


class _Undecided(Exception):
    """Carries an answer past the cache: more time may give a better one."""


def _prove(
    machine: Machine,
    module: yosys.Module,
    verilog: Verilog | None,
    key: tuple[str, ...],
    name: str,
    timeout_s: float,
    language: str = "verilog",
) -> Equivalence:
    circuit, warnings = _connect(machine, module, verilog, language)
    product = Product(machine.system, circuit)
    answer, once_reset = _answer(product, key, timeout_s), False
    if circuit.uninitialised and answer.mismatch and answer.mismatch.found is None:
        answer, once_reset = _after_reset(machine, product, key, timeout_s), True
    outputs = tuple(circuit.outputs)
    unset = f"there is no initial value for {_listed(circuit.uninitialised)}"
    status, proved = "unknown", []
    if answer.trace and answer.mismatch:
        port, expected, found = answer.mismatch
        edges = sum(cycles for cycles, _ in answer.trace) - 1
        shown = "x or z" if found is None else _value_text(machine, port, found)
        status = "violated"
        summary = f"after {edges:,} clock edge{'s' * (edges != 1)}, {port} is {shown}"
        summary += f" where the spec has {_value_text(machine, port, expected)}"
        warnings += [f"{unset}, so the outputs before the first reset are not defined either"] * once_reset
        coded = port in _states(machine)
        if verilog and coded and found is not None and _only_state_differs(machine, circuit, key, timeout_s):
            summary += f"; the other outputs always match, but {_codes(machine, port)}"
    elif answer.invariant and once_reset:
        summary = (
            f"{unset}, so the outputs at power-up are not defined; after a first cycle with only rst high, they match"
        )
    elif answer.invariant:
        lemmas = len(answer.invariant.equalities) + len(answer.invariant.clauses)
        status = "proved"
        summary = f"{_listed(list(outputs), 12)} match the spec in every cycle from power-up, for all inputs"
        proved = [f"{summary} (by induction, with {lemmas} lemmas)"]
    else:
        summary = f"neither a proof nor a difference was found in {timeout_s:g} s; a longer --time-limit may find one"
        warnings += [unset] if circuit.uninitialised else []
    trusted: tuple[str, ...] = (
        yosys.versions()[1],
        "emsgen's lowering of the spec, and its translation of both sides for Z3",
    )
    factors = "OxiDD's decision diagrams, for sums with factors" * any(map(has_factors, machine.system.atoms))
    claim = Claim(name, summary, (answer.lemma,), otherwise=factors) if proved and answer.lemma else None
    evidence = (answer.trace, answer.mismatch, tuple(warnings), claim)
    return Equivalence(
        name, status, summary, outputs, "", tuple(proved), (*trusted, *[factors] * bool(factors)), *evidence
    )


def _answer(product: Product, key: tuple[str, ...], timeout_s: float) -> Answer:
    formula = Formula(product)

    def compute() -> Answer:
        answer = decide(formula, timeout_s)
        if answer == Answer():
            raise _Undecided
        return answer

    question = repr([product.ports, list(product.circuit.outputs), product.initial, product.stepper.names])
    try:
        return cached("equivalence", (*yosys.versions(), *key, formula.text, question), compute)
    except _Undecided:
        return Answer()


def _after_reset(machine: Machine, product: Product, key: tuple[str, ...], timeout_s: float) -> Answer:
    """A file without initial values cannot match at power-up, but it is worth knowing whether it does once reset."""
    reset = product.stimulus({"rst": 1})
    flops = product.advance(product.initial, reset, 1)[0].flops
    answer = _answer(Product(machine.system, replace(product.circuit, initial=flops)), key, timeout_s)
    return answer._replace(trace=[(1, product.codes(reset.bits)), *answer.trace]) if answer.trace else answer


def _only_state_differs(machine: Machine, circuit: Circuit, key: tuple[str, ...], timeout_s: float) -> bool:
    """As in a design with an encoding of its own. It only improves a message, so it gets a part of the time."""
    outputs, unknown = (
        {n: v for n, v in side.items() if n not in _states(machine)} for side in (circuit.outputs, circuit.unknown)
    )
    others = Product(machine.system, replace(circuit, outputs=outputs, unknown=unknown))
    return _answer(others, key, min(timeout_s / 4, 5.0)).invariant is not None


def _states(machine: Machine) -> dict[str, tuple[str, ...]]:
    return {register.name: register.states for register in machine.interface.state_registers}


def _codes(machine: Machine, port: str) -> str:
    codes = [f"{name} = {code}" for code, name in enumerate(_states(machine)[port])]
    return f"{port} must number the states as the spec declares them: {_listed(codes, 3)}"


def _connect(
    machine: Machine, module: yosys.Module, verilog: Verilog | None, language: str
) -> tuple[Circuit, list[str]]:
    """The module's logic under the machine's port names."""
    spelling, ports = port_names(machine, language), module["ports"]
    inputs = {"clk": 1, **machine.interface.input_widths}
    kept = {spelling[name]: name for name in machine.outputs if spelling[name] in ports}
    wanted = {spelling[name]: ("input", bits) for name, bits in inputs.items()}
    wanted |= {
        spelling[n]: ("output", bits)
        for n, bits in machine.interface.output_widths.items()
        if n not in machine.flags or spelling[n] in kept
    }
    compared = {name: port for name, port in ports.items() if name in kept or port["direction"] != "output"}
    if {name: (port["direction"], len(port["bits"])) for name, port in compared.items()} != wanted:
        raise yosys.refusal("the module's ports are not the controller's", verilog)
    circuit = read_circuit({**module, "ports": compared}, verilog)
    warnings = [
        f"the output '{name}' is not the controller's, and is not checked" for name in ports if name not in compared
    ]
    warnings += verilog.warnings if verilog else ()
    circuit.inputs = {name: circuit.inputs[spelling[name]] for name in inputs if name != "clk"}
    circuit.outputs = {name: circuit.outputs[port] for port, name in kept.items()}
    circuit.unknown = {name: circuit.unknown[port] for port, name in kept.items()}
    steady = {LOW, *circuit.flops}
    if decoded := [each.name for each in machine.spec.switches if circuit.outputs[each.name][0] & ~1 not in steady]:
        cause = f"there is logic between the flip-flops and {_listed(decoded, 12)}"
        warnings.append(f"{cause}, so a switch may glitch within a cycle, which this proof does not see")
    return circuit, warnings


def _value_text(machine: Machine, port: str, value: int) -> str:
    states = _states(machine).get(port, ())
    return f"{value} ({states[value]})" if value < len(states) else str(value)


def _listed(names: list[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")

"""From a user's file to a checked design, with the controller's ports."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyslang
from pyslang import ast

from ..base.errors import InputError, Source, did_you_mean
from ..codegen import port_names
from ..machine import Machine
from .parsing import MAX_NESTING, Files, Refusal
from .printing import Printer
from .vocabulary import Vocabulary
from .wiring import elaborate


@dataclass(frozen=True)
class Verilog:
    """A design as one SystemVerilog text, without macros, includes, comments, delays, printing or assertions.

    `to_prove` is x where an index lies past the end of an array, as a simulator is, and where a selector is x.
    `to_simulate` runs its logic once at power-up, as a chip does. All three have the same `lines`.
    """

    path: Path
    text: str
    to_prove: str
    to_simulate: str
    lines: tuple[Source, ...]  # where each line came from
    ports: Mapping[str, str]  # the module's name for each of the machine's ports that it has
    other_outputs: tuple[str, ...]
    warnings: tuple[str, ...]

    def error(self, cause: str, line: int | None = None) -> InputError:
        """At a line of the text."""
        return InputError(cause, *(self.lines[line - 1] if line and line <= len(self.lines) else (self.path,)))


def read_verilog(file: str | Path, machine: Machine) -> Verilog:
    """Refuses, by line, whatever lies outside the subset, and ports that are not the controller's."""
    files, limit = Files(Path(file)), sys.getrecursionlimit()
    try:
        sys.setrecursionlimit(max(limit, 5 * MAX_NESTING))
        return _read(files, machine)
    except Refusal as refusal:
        raise files.error(refusal) from None
    finally:
        sys.setrecursionlimit(limit)


def _read(files: Files, machine: Machine) -> Verilog:
    tree = files.parse()
    vocabulary = Vocabulary(tree.root)
    everything = _compiled(tree, set())
    modules = [definition.name for definition in everything.getDefinitions() if definition.kind.name == "Definition"]
    if machine.name not in modules:
        cause = f"the top module must be named '{machine.name}', and there is none"
        raise InputError(f"{cause}; {did_you_mean(machine.name, modules)}", files.path)
    compilation = _compiled(tree, {machine.name})
    _valid(files, compilation)
    (top,) = compilation.getRoot().topInstances
    ports, others = _ports(top, machine)
    for unused in everything.getRoot().topInstances:  # a simulator runs these too
        if unused.name != top.name:
            unused.visit(_stays_inside(top.name))
    packages = [package for package in compilation.getPackages() if package.name != "std"]
    design = elaborate(top, [*packages, *compilation.getRoot().compilationUnits])
    printer = Printer(files, vocabulary.words)
    full_cases = [place for place, full in design.full_cases.items() if full]
    texts = printer.text(), printer.text(design.guards, full_cases), printer.text(waits=design.waits)
    warnings = [*files.warnings, *["the file's own assume and assert statements are ignored"] * vocabulary.assertions]
    return Verilog(files.path, *texts, tuple(printer.lines), ports, others, tuple(warnings))


def _compiled(tree: Any, tops: set[str]) -> Any:
    options = ast.CompilationOptions()
    options.topModules = tops
    options.defaultTimeScale = pyslang.TimeScale.fromString("1ns/1ns")
    flags = ast.CompilationFlags
    options.flags = flags.AllowUseBeforeDeclare | flags.DisableInstanceCaching | flags.RelaxEnumConversions
    compilation = ast.Compilation(pyslang.Bag([options]))
    compilation.addSyntaxTree(tree)
    return compilation


def _valid(files: Files, compilation: Any) -> None:
    diagnostics, codes = compilation.getAllDiagnostics(), pyslang.Diags
    for found in diagnostics:
        if found.code == codes.UnknownModule:
            raise Refusal(found.location, f"the module '{found.args[0]}' has no logic in this file")
        if found.code == codes.SignedIntegerOverflow:
            raise Refusal(
                found.location, "tools differ on a number that needs over 31 bits; give its size, as in 40'd5"
            )
    # These are for `blocks` to judge.
    lenient = (codes.IndexOOB, codes.RangeOOB, codes.RangeWidthOOB, codes.CaseTypeMismatch)
    if refusal := files.first_error(diagnostics, lenient):
        raise refusal


def _stays_inside(top: str) -> Any:
    def visit(part: Any) -> None:
        if isinstance(part, ast.HierarchicalValueExpression) and part.symbol.hierarchicalPath.startswith(f"{top}."):
            raise Refusal(part, f"this reaches into {top}, which synthesis cannot; pass it through a port")

    return visit


def _ports(top: Any, machine: Machine) -> tuple[dict[str, str], tuple[str, ...]]:
    spelling = port_names(machine, "verilog")
    wanted = {name: ("input", bits) for name, bits in {"clk": 1, **machine.interface.input_widths}.items()}
    wanted |= {name: ("output", bits) for name, bits in machine.interface.output_widths.items()}
    found = {port.name: port for port in top.body.portList}
    others = [name for name in found if name not in spelling.values()]
    for name, port in found.items():
        if port.kind != ast.SymbolKind.Port or port.internalSymbol is None or port.internalExpr is not None:
            raise Refusal(port, f"the port '{name}' must be one plain signal")
    for name, (direction, bits) in wanted.items():
        if (port := found.get(spelling[name])) is None:
            if name in machine.flags:
                continue
            hint = f"; it has {', '.join(others[:5])} instead" if others else ""
            raise Refusal(top, f"the module has no {direction} port '{spelling[name]}'{hint}")
        if port.direction.name != {"input": "In", "output": "Out"}[direction]:
            raise Refusal(port, f"the port '{port.name}' must be an {direction}")
        if port.type.bitWidth != bits:
            codes = "; it numbers the states from 0, as the spec declares them" * any(
                name == r.name for r in machine.states
            )
            raise Refusal(
                port, f"the port '{port.name}' must have {bits} bit{'s' * (bits > 1)}, not {port.type.bitWidth}{codes}"
            )
    for name in others:
        if found[name].direction.name != "Out":
            raise Refusal(found[name], f"the module has an input '{name}' that the controller does not have")
    return {name: spelling[name] for name in wanted if spelling[name] in found}, tuple(others)

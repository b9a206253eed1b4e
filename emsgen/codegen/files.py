"""The generated files: as text, as an Amaranth object, and on disk."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import shown_path
from ..base.files import write_files
from ..machine import Machine
from ..spec.source import mistake
from . import names
from .assertions import print_assertions, print_sby
from .comments import header
from .layout import Layout, lay_out_machine, port_names
from .python import print_amaranth
from .verilog import print_verilog
from .vhdl import print_vhdl


@dataclass(frozen=True)
class Generated:
    """`files` holds every path written; the three below are among them."""

    files: tuple[Path, ...]
    amaranth: Path
    verilog: Path
    vhdl: Path
    warnings: tuple[str, ...]
    verdict: str = "pass"

    def to_json(self) -> dict[str, Any]:
        files = [shown_path(path) for path in self.files]
        return {"verdict": self.verdict, "files": files, "warnings": list(self.warnings)}


def generate(machine: Machine, out: str | Path) -> Generated:
    """Write `sources(machine)` into the folder `out`. A warning names each port that a language made us rename."""
    paths = write_files(out, sources(machine))
    warnings = [
        f"'{name}' is not a free name in {language}, so there it is '{spelling}'"
        for key, language in zip(names.LANGUAGES, ("Amaranth", "Verilog", "VHDL"), strict=True)
        for name, spelling in port_names(machine, key).items()
        if name != spelling
    ]
    if (entity := module_name(machine, "vhdl")) != machine.name:
        warnings.append(f"'{machine.name}' is not a free name in VHDL, so the entity is '{entity}'")
    return Generated(tuple(paths), paths[0], paths[1], paths[2], tuple(warnings))


def sources(machine: Machine) -> dict[str, str]:
    """File name to text, for NAME.py, NAME.v, NAME.vhd, NAME_properties.sv and NAME.sby."""
    name = machine.name
    return {
        f"{name}.py": amaranth_source(machine),
        f"{name}.v": verilog_source(machine),
        f"{name}.vhd": vhdl_source(machine),
        f"{name}_properties.sv": print_assertions(machine),
        f"{name}.sby": print_sby(machine),
    }


def amaranth_source(machine: Machine) -> str:
    return print_amaranth(_layout(machine), _header(machine, "amaranth", "#"))


def verilog_source(machine: Machine) -> str:
    """It has no timescale."""
    return print_verilog(_layout(machine), _header(machine, "verilog", "//"))


def vhdl_source(machine: Machine) -> str:
    """Ports of one bit are `std_logic`, and the rest `std_logic_vector`."""
    return print_vhdl(_layout(machine), _header(machine, "vhdl", "--"))


def component(machine: Machine) -> Any:
    """A new `wiring.Component`, made by running `amaranth_source`. `sync` gives it its clock and reset."""
    scope: dict[str, Any] = {"__name__": "emsgen_generated"}
    exec(compile(amaranth_source(machine), f"{machine.name}.py", "exec", dont_inherit=True), scope)
    return scope[module_name(machine, "amaranth")]()


def module_name(machine: Machine, language: str) -> str:
    """The class, module or entity. The Verilog module always has the controller's own name."""
    return names.module_name(machine.name, language)


def _header(machine: Machine, language: str, mark: str) -> list[str]:
    return header(machine, mark, port_names(machine, language))


def _layout(machine: Machine) -> Layout:
    if machine.conflicts:
        spec, conflict = machine.conflicts[0]

        def described(word: str) -> str:
            states = " or ".join(state.name for state in spec.states if state.word == word)
            return f"{states} ({word})" if states else word

        rules = ", ".join(f"'{rule.name}'" for rule in conflict.constraints)
        raise mistake(
            f"no hardware is generated, because no order of switching leads from {described(conflict.origin)} "
            f"to {described(conflict.target)} without breaking {'one of ' * (len(conflict.constraints) > 1)}"
            f"{rules or 'a constraint'}",
            conflict.constraints[0].source if conflict.constraints else spec.source,
        )
    return lay_out_machine(machine)

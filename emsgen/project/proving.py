"""The stage `prove`: the spec's properties, the Verilog against the spec, and the files of each counterexample."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import ToolError
from ..base.junit import Case, junit
from ..base.scratch import scratch_folder
from ..base.smt import Claim
from ..base.tools import find_tool
from ..base.verdict import worst
from ..base.wording import count
from .evidence import EVIDENCE, Evidence, account, of_property, of_verilog
from .memo import passed, remembered, tool_key, unless_given
from .stage import Result
from .target import Target

if TYPE_CHECKING:
    from ..chip import ChipProof
    from ..equiv import Equivalence
    from ..prove import Mutations, Proof

# What emsgen generated should always be provable, so a slow or busy machine gets far longer than a user's file does.
OWN_HDL_LIMIT_S = 600.0
JUNIT = "proof.junit.xml"
_BY_SEARCH = "emsgen decides this by its own search, or by a run that it replays"
_MUTANTS = "the properties notice every change to the spec"


@dataclass(frozen=True, kw_only=True)
class ProveResult(Result):
    """`verilog`, `vhdl` and `mutation` are None unless they were asked for. `evidence` is by the property's name.

    `chip` has the proofs of netlist, pins and bitstream, if a bitstream was given.
    """

    proof: Proof = field(repr=False)
    verilog: Equivalence | None = field(default=None, repr=False)
    vhdl: Equivalence | None = field(default=None, repr=False)
    chip: tuple[Equivalence | ChipProof, ...] = field(default=(), repr=False)
    mutation: Mutations | None = field(default=None, repr=False)
    evidence: dict[str, Evidence] = field(default_factory=dict)
    cases: tuple[Case, ...] = field(default=(), repr=False)  # those of the JUnit file

    supersedes = EVIDENCE

    @property
    def contradicts_a_pass(self) -> bool:
        """A user's Verilog that differs, or a mutant that survives, says nothing against the spec."""
        return self.proof.verdict == "fail"

    @property
    def claims(self) -> list[Claim]:
        found = [
            Claim(it.name, it.meaning, it.lemmas, otherwise="" if it.lemmas else _BY_SEARCH)
            for it in self.proof.properties
            if it.verdict == "proved"
        ]
        return found + [equal.claim for equal in (self.verilog, self.vhdl) if equal and equal.claim]

    def details(self) -> dict[str, Any]:
        data = self.proof.to_json()
        if self.verilog:
            data["verilog"] = self.verilog.to_json()
            data["properties"] += data["verilog"]["properties"]
        if self.vhdl:
            data["vhdl"] = self.vhdl.to_json()
            data["properties"] += data["vhdl"]["properties"]
        data["properties"] += [{"name": it.name, "verdict": it.status, "summary": it.summary} for it in self.chip]
        for entry in data["properties"]:
            if found := self.evidence.get(entry["name"]):
                entry |= {**found._asdict(), "files": [self.path(name) for name in found.files]}
        if self.mutation:
            data["mutation"] = self.mutation.to_json()
        return data | {"junit": self.path(JUNIT)}


def prove(
    target: Target,
    *,
    verilog: Path | None = None,
    generated: bool = False,
    vhdl: bool | None = False,
    mutate: bool = False,
    time_limit_s: float | None = None,
) -> ProveResult:
    """With `generated` and no `verilog`, the Verilog that emsgen writes is proved too, unless the spec itself fails.

    With None for `vhdl`, that is proved if GHDL is there and can read it.
    """
    time_limit_s = time_limit_s or (target.project.controller.time_limit_s if target.project else None)
    # The file first: a mistake in it should not wait for the spec's proof.
    equal = _prove_verilog(target, verilog, time_limit_s) if verilog else None
    proof = _prove_spec(target, time_limit_s)
    if generated and equal is None and proof.verdict != "fail":
        equal = _prove_verilog(target, None, time_limit_s)
    in_vhdl, warnings = None, [*proof.warnings, *(equal.warnings if equal else ())]
    if proof.verdict != "fail" and (vhdl or (vhdl is None and find_tool("ghdl"))):
        try:
            in_vhdl = _prove_vhdl(target, time_limit_s)
        except ToolError as error:
            if vhdl:
                raise
            warnings.append(f"the VHDL is not checked: {error}")
    failing = enumerate((checked for checked in proof.properties if checked.counterexample), 1)
    evidence = {checked.name: of_property(target.machine, checked, number) for number, checked in failing}
    if equal and equal.trace:
        evidence[equal.name] = of_verilog(target.machine, equal, verilog)
    files: dict[str, str | bytes] = {name: text for found in evidence.values() for name, text in found.files.items()}
    mutation = None
    if mutate and proof.verdict == "pass":
        from .. import prove as prover

        key = (target.key, repr(time_limit_s))
        mutation = remembered("mutate", key, lambda: prover.mutate(target.spec, time_limit_s), passed)
        warnings += mutation.warnings
    elif mutate:
        warnings.append("no mutants were tried, since the spec itself is not proved")
    cases = [Case(checked.name, checked.verdict, account(checked)) for checked in proof.properties]
    cases += [Case(each.name, each.status, each.summary) for each in (equal, in_vhdl) if each]
    cases += [Case(_MUTANTS, mutation.verdict, _of_mutants(mutation, listed=True))] if mutation else []
    return ProveResult(
        verdict=worst(part.verdict for part in (proof, equal, in_vhdl, mutation) if part),
        summary=_summary(proof, {"Verilog": equal, "VHDL": in_vhdl})
        + (f"; {_of_mutants(mutation)}" if mutation else ""),
        warnings=tuple(warnings),
        files=files | {JUNIT: junit(f"{target.spec.name}.proof", cases)},
        proof=proof,
        verilog=equal,
        vhdl=in_vhdl,
        mutation=mutation,
        evidence=evidence,
        cases=tuple(cases),
    )


def with_sby(target: Target, result: ProveResult) -> ProveResult:
    """With a job for SymbiYosys, which has the invariants of each property that is proved."""
    from ..codegen import verilog_source
    from ..codegen.invariants import invariant_sources

    files = {
        f"{target.spec.name}.v": verilog_source(target.machine),
        **invariant_sources(target.machine, result.claims),
    }
    return replace(result, files=result.files | files)


def _prove_spec(target: Target, time_limit_s: float | None) -> Proof:
    def compute() -> Proof:
        from .. import prove as prover

        return prover.prove(target.machine, **_limit("time_limit_s", time_limit_s))

    # The limit is part of the key, so that a command's verdict does not depend on what ran before it.
    return remembered("prove", (target.key, repr(time_limit_s)), compute, passed)


def _prove_verilog(target: Target, verilog: Path | None, time_limit_s: float | None) -> Equivalence:
    def compute() -> Equivalence:
        from .. import codegen, equiv

        with scratch_folder() as scratch:
            file = verilog or scratch / f"{target.spec.name}.v"
            if verilog is None:
                file.write_text(codegen.verilog_source(target.machine), "utf-8")
            limit_s = time_limit_s or (None if verilog else OWN_HDL_LIMIT_S)
            return equiv.prove_verilog(target.machine, file, **_limit("timeout_s", limit_s))

    return unless_given(verilog, "equiv", (target.key, repr(time_limit_s)), compute)


def _prove_vhdl(target: Target, time_limit_s: float | None) -> Equivalence:
    def compute() -> Equivalence:
        from .. import codegen, equiv

        text = codegen.vhdl_source(target.machine)
        return equiv.prove_vhdl(target.machine, text, timeout_s=time_limit_s or OWN_HDL_LIMIT_S)

    return remembered("vhdl", (target.key, repr(time_limit_s), tool_key("ghdl")), compute, passed)


def _limit(name: str, time_limit_s: float | None) -> dict[str, Any]:
    return {} if time_limit_s is None else {name: time_limit_s}


def _of_mutants(mutation: Mutations, listed: bool = False) -> str:
    open_ones = [mutant for mutant in mutation.survivors if mutant.reason is None]
    tally = Counter(mutant.status for mutant in open_ones)
    found = [f"{tally['survived']} went unnoticed"] if tally["survived"] else []
    found += [f"{tally['unknown']} stayed unknown"] if tally["unknown"] else []
    lines = [f"of {count(len(mutation.mutants), 'mutant')}, {' and '.join(found) or 'none survived without a reason'}"]
    return "\n".join(lines + [f"{mutant.status}: {mutant.change}" for mutant in open_ones if listed])


def _summary(proof: Proof, languages: Mapping[str, Equivalence | None]) -> str:
    total, tally = count(len(proof.properties), "property", "properties"), Counter(c.verdict for c in proof.properties)
    if proof.verdict == "pass":
        said = f"all {total} proved, {proof.scope}"
    else:
        first = (proof.failures or [c for c in proof.properties if c.verdict == "unknown"])[0]
        counts = ", ".join(f"{tally[v]} {v}" for v in ("violated", "vacuous", "unknown") if tally[v])
        said = f"of {total}, {counts}; the first is '{first.name}' ({first.source})"
        if names := [f"'{assumption.name}'" for assumption in proof.assumptions if assumption.name]:
            said += f"; it assumes {' and '.join(names)}"
    endings = {"pass": "is proved equal to", "fail": "differs from", "unknown": "could not be proved equal to"}
    return "; ".join([said, *(f"the {name} {endings[it.verdict]} the spec" for name, it in languages.items() if it)])

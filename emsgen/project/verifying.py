"""The command `verify`: a folder's certificates, checked again by cvc5. It needs no spec, and searches for nothing."""

from __future__ import annotations

import contextlib
import graphlib
import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..base.deadline import Deadline
from ..base.errors import InputError
from ..base.files import sha256
from ..base.progress import task
from ..base.textfile import read_bytes
from ..base.verdict import Verdict
from ..base.wording import count
from ..base.worker import cores, in_subprocess
from .certificates import INDEX_FORMAT, INDEX_VERSION, RESTS_ON, SIZING_INDEX
from .outputs import CERTIFICATES, INDEX, MANIFEST
from .stage import Result

TIME_LIMIT_S = 600.0
MAX_FILE_BYTES = 500_000_000
_MOST_PROCESSES = 4
_COMMANDS = ("set-logic", "declare-const", "declare-fun", "define-fun", "assert", "push", "pop")
_OPTIONS = {"incremental": "true", "bv-solver": "bitblast-internal", "decision": "internal"}  # ten times as quick
Query = tuple[Path, list[str]]  # a file, and the answers that it must get


@dataclass(frozen=True, kw_only=True)
class VerifyResult(Result):
    """`unchecked` has, by claim, what no certificate covers. `hashes` are those of the spec and of what was built."""

    problems: tuple[str, ...] = ()
    checked: tuple[str, ...] = ()
    unchecked: dict[str, str] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    queries: int = 0

    def details(self) -> dict[str, Any]:
        lists = {"problems": list(self.problems), "checked": list(self.checked), "unchecked": self.unchecked}
        return lists | {"hashes": self.hashes, "queries": self.queries, "solver": self.tools}


def verify(folder: Path, time_limit_s: float | None = None) -> VerifyResult:
    indexes = {folder / name: _index(folder / name) for name in (INDEX, SIZING_INDEX) if (folder / name).exists()}
    if not indexes:
        raise InputError(
            f"there is no {INDEX} here; give the folder that `emsgen run`, `build` or `size` wrote", folder
        )
    try:
        problems = [problem for path, index in indexes.items() for problem in _mismatches(folder, path, index)]
        problems += _between(folder, indexes)
        unproved = _unproved(folder) if not problems and folder / INDEX in indexes else []
        queries = [(p.parent / name, it["answers"]) for p, i in indexes.items() for name, it in i["lemmas"].items()]
        claims = [claim for index in indexes.values() for claim in index["claims"]]
        unchecked = {claim["name"]: claim["otherwise"] for claim in claims if claim["otherwise"]}
        checked = tuple(claim["name"] for claim in claims if claim["lemmas"])
        hashes = {name: digest for i in indexes.values() for name, digest in (i["sources"] | i["files"]).items()}
    except (KeyError, TypeError, AttributeError, ValueError):
        raise InputError(
            "an index or the manifest here is damaged: it lacks a part that emsgen writes", folder
        ) from None
    wrong, undecided = ([], []) if problems else _solved(queries, Deadline(time_limit_s or TIME_LIMIT_S))
    problems += wrong
    total, solver = sum(len(answers) for _, answers in queries), f"cvc5 {version('cvc5')}"
    verdict: Verdict = "fail" if problems else "unknown" if undecided else "pass"
    if problems := problems + undecided:
        summary = problems[0] + f"; and {len(problems) - 1} more" * (len(problems) > 1)
    else:
        summary = f"{solver} confirms {count(total, 'query', 'queries')} for {count(len(checked), 'claim')}"
        summary += f"; {count(len(unchecked), 'claim rests', 'claims rest')} on more than a certificate" * bool(
            unchecked
        )
        summary += "".join(f"; the run did not prove that {name}" for name in unproved)
    return VerifyResult(
        verdict=verdict,
        summary=summary,
        problems=tuple(problems),
        checked=checked if verdict == "pass" else (),
        unchecked=unchecked | dict.fromkeys(unproved, "the run did not prove this at all"),
        hashes=hashes,
        queries=total,
        tools={"cvc5": version("cvc5")},
    )


def _json(path: Path) -> Any:
    try:
        return json.loads(read_bytes(path, MAX_FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is no JSON: {getattr(error, 'msg', error)}", path, getattr(error, "lineno", None)
        ) from None


def _index(path: Path) -> dict[str, Any]:
    index = _json(path)
    if not isinstance(index, dict) or index.get("format") != INDEX_FORMAT:
        raise InputError("this is no index of emsgen's certificates", path)
    if index.get("version") != INDEX_VERSION:
        raise InputError(f"this index has version {index.get('version')}; upgrade emsgen to read it", path)
    return index


def _mismatches(folder: Path, path: Path, index: dict[str, Any]) -> Iterator[str]:
    lemmas, claims = index["lemmas"], {claim["name"]: claim for claim in index["claims"]}
    expected = [(folder, name, digest) for name, digest in index["files"].items()]
    for parent, name, digest in [*expected, *((path.parent, name, it["sha256"]) for name, it in lemmas.items())]:
        if Path(name).name != name or not (parent / name).is_file():
            yield f"{name} is missing"
        elif sha256(content := read_bytes(parent / name, MAX_FILE_BYTES)) != digest:
            yield f"{name} has been edited, or is of another run"
        elif name in lemmas:
            stated = [
                line.removeprefix(RESTS_ON) for line in content.decode().splitlines() if line.startswith(RESTS_ON)
            ]
            yield from [f"{name} rests on other lemmas than the index says"] * (stated != lemmas[name]["rests_on"])
            yield from [f"{name} refutes nothing"] * ("unsat" not in lemmas[name]["answers"])
    for name, claim in claims.items():
        yield from (f"'{name}' needs {lemma}, which has no proof" for lemma in claim["lemmas"] if lemma not in lemmas)
        yield from [f"'{name}' has no evidence"] * (not (claim["lemmas"] or claim["rests_on"] or claim["otherwise"]))
    for graph in (lemmas, claims):
        needs = {name: each["rests_on"] for name, each in graph.items()}
        yield from (f"{name} needs {it}, which has no proof" for name in needs for it in needs[name] if it not in needs)
        try:
            graphlib.TopologicalSorter(needs).prepare()
        except graphlib.CycleError as error:
            yield f"the argument is circular: {' rests on '.join(reversed(error.args[1]))}"
    if path == folder / INDEX:
        yield from (f"{each.name} is of another run" for each in path.parent.glob("*.smt2") if each.name not in lemmas)
        yield from _against_manifest(folder, index, claims)


def _against_manifest(folder: Path, index: dict[str, Any], claims: dict[str, Any]) -> Iterator[str]:
    if not (folder / MANIFEST).is_file():
        yield f"{MANIFEST} is missing"
        return
    manifest = _json(folder / MANIFEST)
    files = index["files"] | {INDEX: sha256((folder / INDEX).read_bytes())}
    product = {manifest["bitstream"]["file"]: manifest["bitstream"]["sha256"]} if manifest["bitstream"] else {}
    if manifest["sources"] != index["sources"] or not product.items() <= files.items() <= manifest["files"].items():
        yield f"the certificates and {MANIFEST} are not of one run"
    for name, digest in manifest["files"].items():
        if name not in files and Path(name).name == name and (folder / name).is_file():
            with (folder / name).open("rb") as file:  # a trace can be very long
                if hashlib.file_digest(file, "sha256").hexdigest() != digest:
                    yield f"{name} has been edited, or is of another run"
    yield from (f"the property '{name}' has no proof here" for name in manifest["properties"] if name not in claims)
    if manifest["verdict"] != "pass":
        yield f"the run's own verdict was {manifest['verdict']}"


def _between(folder: Path, indexes: dict[Path, dict[str, Any]]) -> Iterator[str]:
    """The sizing's certificate must not stand in for the run's, nor for another version of its project."""
    run, sizing = indexes.get(folder / INDEX), indexes.get(folder / SIZING_INDEX)
    if run is None and ((folder / MANIFEST).exists() or any(folder.glob(CERTIFICATES))):
        yield f"{INDEX} is missing"
    if run and sizing:
        for name, digest in sizing["sources"].items():
            if run["sources"].get(name, digest) != digest:
                yield f"{SIZING_INDEX} is of another version of {name}; run `emsgen size` again, or delete it"


def _unproved(folder: Path) -> list[str]:
    """The links that a run may leave out for want of a tool, though their files are among the hashes."""
    manifest = _json(folder / MANIFEST)
    links = {
        "the bitstream equals the top level": manifest["bitstream"] and manifest["bitstream_proof"] != "proved",
        "the VHDL equals the spec": any(n.endswith(".vhd") for n in manifest["files"]) and not manifest["vhdl_proof"],
    }
    return [name for name, left_out in links.items() if left_out]


def _solved(queries: list[Query], deadline: Deadline) -> tuple[list[str], list[str]]:
    """What gets a wrong answer, and what gets none. cvc5 holds Python's lock, so each hand has a process."""
    queries = sorted(queries, key=lambda query: query[0].stat().st_size, reverse=True)
    hands = min(cores(), _MOST_PROCESSES, len(queries))
    with task("Checking with cvc5"), contextlib.ExitStack() as stack:
        results = [stack.enter_context(in_subprocess(_answers, queries[n::hands], deadline)) for n in range(hands)]
        found = sorted(pair for result in results for pair in result())
    return [text for sure, text in found if sure], [text for sure, text in found if not sure]


def _answers(queries: Sequence[Query], deadline: Deadline) -> list[tuple[bool, str]]:
    import cvc5

    found = []
    for path, expected in queries:
        solver = cvc5.Solver(terms := cvc5.TermManager())
        for option, value in (*_OPTIONS.items(), ("tlimit-per", str(max(1, round(1000 * deadline.left_s))))):
            solver.setOption(option, value)
        parser = cvc5.InputParser(solver, symbols := cvc5.SymbolManager(terms))
        answers = []
        try:
            parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, str(path))
            while not (command := parser.nextCommand()).isNull() and deadline.left_s > 0:
                if command.getCommandName() == "check-sat":
                    answers.append(str(solver.checkSat()))
                elif command.getCommandName() in _COMMANDS and (said := command.invoke(solver, symbols).strip()):
                    raise RuntimeError(said)
        except RuntimeError as error:
            found.append((True, f"cvc5 cannot read {path.name}: {str(error)[:200]}"))
            continue
        pairs = enumerate(zip(answers, expected, strict=False), 1)
        if wrong := next(((n, got) for n, (got, wanted) in pairs if got != wanted and got in ("sat", "unsat")), None):
            found.append((True, f"query {wrong[0]} of {path.name} is {'un' * (wrong[1] == 'unsat')}satisfiable"))
        elif answers != expected:
            late = deadline.left_s <= 0 or len(answers) == len(expected)
            found.append((not late, f"{path.name} {'was not decided in time' if late else 'lacks a query'}"))
    return found

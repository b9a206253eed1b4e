"""A proof on the page: the table of switch words, each property, and what went wrong."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from ...project.evidence import timeline_text
from .page import Page

if TYPE_CHECKING:
    from ...project import ProveResult
    from ...prove.results import Checked, WordRow, WordTable

_MOST_FAILURES, _MOST_MOMENTS, _MOST_WORDS = 4, 24, 24


def show_proof(page: Page, result: ProveResult) -> None:
    proof = result.proof
    _words(page, proof.words)
    page.heading("Properties")
    rows = [(checked.verdict, checked.name, _bound(checked)) for checked in proof.properties]
    page.table(None, rows + [(it.status, it.name, "") for it in (result.verilog, result.vhdl, *result.chip) if it])
    page.items("At the pins", [f"{c.name}: {c.meaning}" for it in result.chip for c in getattr(it, "claims", ())])
    page.items("Assumed", [*map(str, proof.assumptions), *(result.verilog.trusted if result.verilog else ())])
    show_failures(page, result)
    _mutants(page, result)


def show_bounds(page: Page, result: ProveResult) -> None:
    page.items("Proved times", [f"{c.name}: {_bound(c)}" for c in result.proof.properties if c.bound])


def show_failures(page: Page, result: ProveResult) -> None:
    proof = result.proof
    unproved = [*proof.failures, *(checked for checked in proof.properties if checked.verdict == "unknown")]
    for checked in unproved[:_MOST_FAILURES]:
        page.heading(f"{checked.source}: {checked.verdict}: {checked.name}")
        for line in (checked.meaning, *checked.details):
            page.line(line)
        if checked.counterexample:
            page.line(timeline_text(checked, _MOST_MOMENTS))
        _evidence(page, result, checked.name)
    if len(unproved) > _MOST_FAILURES:
        page.gap()
        page.line(f"{len(unproved) - _MOST_FAILURES} more are in the JUnit file, and in --json.")
    for link in (it for it in (result.verilog, result.vhdl, *result.chip) if it and it.verdict != "pass"):
        page.heading(f"{link.status}: {link.name}")
        page.line(link.summary)
        _evidence(page, result, link.name)


def _evidence(page: Page, result: ProveResult, name: str) -> None:
    if found := result.evidence.get(name):
        page.line(found.replay)
        page.line(f"see {', '.join([*map(result.path, list(found.files)[:1]), *list(found.files)[1:3]])}", "dim")


def _bound(checked: Checked) -> str:
    bound = [f"within {checked.bound}{', and no sooner' * checked.tight}"] if checked.bound else []
    return ", ".join(bound + [f"while {name} works" for name in checked.counts_on])


def _words(page: Page, table: WordTable) -> None:
    page.heading(f"Switch words ({' '.join(table.switches)}): {table.allowed_count:,} of {table.total:,} are allowed")
    rows = [(row.constraint, f"{row.left:,}", _removed(row)) for row in table.rows]
    page.table(("constraint", "left", "removes"), rows, right=[1])
    if table.allowed_count <= _MOST_WORDS:
        page.line(f"allowed: {' '.join(table.allowed)}")


def _removed(row: WordRow) -> str:
    words = " ".join(row.words) or "nothing"
    if row.removed > _MOST_WORDS:
        words = f"{row.removed:,} like {' '.join(row.patterns[:8])}{' ...' * (len(row.patterns) > 8)}"
    if row.follows_from is None:
        return words
    names = ", ".join(f"'{name}'" for name in row.follows_from)
    return f"{words} (redundant: {f'it follows from {names}' if names else 'it can never fail'})"


def _mutants(page: Page, result: ProveResult) -> None:
    if result.mutation is None:
        return
    tally = Counter(mutant.status for mutant in result.mutation.mutants)
    page.heading(f"Mutants: {tally['caught']} caught, {tally['same']} behave the same")
    rows = [
        ("accepted" if m.reason else m.status, m.source, m.change, m.reason or m.note)
        for m in result.mutation.survivors
    ]
    page.table(("", "line", "change", "how it shows, or why it is accepted"), rows)

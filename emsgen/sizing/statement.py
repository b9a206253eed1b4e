"""The claim that a design is the cheapest, as one SMT-LIB query that is unsat just if the claim is right."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from .restated import AMOUNTS, CHOICES, Restated, among, best_case, panel_figures, real

if TYPE_CHECKING:
    from .design import Design
    from .problem import Problem

FORMAT_VERSION = 1
_PANELS_AT_ONCE = 10  # a solver's work grows faster than the number of panels in one formula
_SORTS = dict.fromkeys(CHOICES, "Int") | dict.fromkeys(AMOUNTS, "Real")
_PARAMETERS = " ".join(f"({name} {sort})" for name, sort in _SORTS.items())
_RIVAL = " ".join(_SORTS)


class Floor(NamedTuple):
    """A kind of design: one of these controllers on this bus, with at least this energy to draw and cost of storage."""

    controllers: Sequence[int]
    bus_v: Fraction
    drawn_wh: Fraction
    storage_lcc: Fraction
    array_max_w: Fraction | None = None  # and with storage that takes at most this array


class Hints(NamedTuple):
    """Ways to cut the query into easy pieces. They are not trusted: a wrong one makes it sat, never unsat."""

    groups: Sequence[Sequence[int]] = ()  # of the catalogue's panels; rows that they miss stand alone
    floors: Sequence[Floor] = ()  # every allowed design is of one of these kinds


class Query(NamedTuple):
    text: str  # its one assertion is (or false FAULT...)
    faults: list[str]  # each way in which the claim could be wrong
    groups: list[list[int]]  # the catalogue's rows behind each value of `panel`


def state(problem: Problem, design: Design | None, lcc: Fraction | None, hints: Hints) -> Query:
    """Claim that `design` is allowed, costs `lcc`, and none costs less; with no design, that none is allowed."""
    catalog, restated = problem.catalog, Restated(problem)
    rows = [panel_figures(problem, row) for row in catalog.panels]
    chosen = catalog.panels.index(design.panel) if design else None
    groups = [kept for group in hints.groups if (kept := [row for row in group if row != chosen])]
    groups += [[row] for row in sorted(set(range(len(rows))).difference(*groups))]
    panels = [best_case([rows[row] for row in group]) for group in groups]
    lines = _heading(problem, design, groups)

    def define(prefix: str, rules: Mapping[str, str]) -> dict[str, str]:
        lines.extend(f"(define-fun {prefix}.{name} ({_PARAMETERS}) Bool\n  {rule})" for name, rule in rules.items())
        return {name: f"{prefix}.{name}" for name in rules}

    def obeyed(*rules: Mapping[str, str]) -> str:
        return "".join(f"\n    ({function} {_RIVAL})" for some in rules for function in some.values())

    storage, charger = define("storage", restated.storage), define("charger", restated.charger)
    starts = range(0, len(panels), _PANELS_AT_ONCE)
    arrays = [define(f"array{at}", restated.array(panels[at : at + _PANELS_AT_ONCE], at)) for at in starts]
    lines += [f"(define-fun lcc ({_PARAMETERS}) Real\n  {restated.lcc})", "; A rival design."]
    lines += [f"(declare-const {name} {_SORTS[name]}) ; {meaning}" for name, meaning in (CHOICES | AMOUNTS).items()]
    faults, cheaper = [], ""
    if design is not None and lcc is not None and chosen is not None:
        panel = groups.index([chosen])
        values = restated.values(design, panel)
        lines.append("; The design claimed.")
        for name, sort in _SORTS.items():
            lines.append(f"(define-fun our.{name} () {sort} {values[name] if sort == 'Int' else real(values[name])})")
        ours = " ".join(f"our.{name}" for name in _SORTS)
        for rules in (storage, charger, arrays[panel // _PANELS_AT_ONCE]):
            faults += [(f"the design breaks the rule {name}", f"(not ({rule} {ours}))") for name, rule in rules.items()]
        faults.append(("the design's cost is not as claimed", f"(not (= (lcc {ours}) {real(lcc)}))"))
        cheaper = f"\n    (< (lcc {_RIVAL}) {real(lcc)})"
    if hints.floors:
        kinds = "".join(
            f"\n    (and {among('controller', kind.controllers)} (= bus_v {real(kind.bus_v)})"
            f" (>= drawn_wh {real(kind.drawn_wh)}) (>= storage_lcc {real(kind.storage_lcc)})"
            f"{'' if kind.array_max_w is None else f' (<= array_max_w {real(kind.array_max_w)})'})"
            for kind in hints.floors
        )
        lines.append("; A lemma. It is checked below, and then stands in for the rules of storage.")
        lemma = define("lemma", {"floors": f"(or false{kinds})"})
        breaks = f"(and{obeyed(storage)}\n    (not (lemma.floors {_RIVAL})))"
        lines.append(f"(define-fun lemma.breaks ((battery Int)) Bool\n  {breaks})")
        # One battery at a time: together, their products with the bank's size would fill the solver's tableau.
        faults += [("the lemma is wrong", f"(lemma.breaks {row})") for row in range(len(catalog.batteries))]
        storage = lemma
    rival = "a cheaper design is feasible" if design else "a design is feasible"
    faults += [(rival, f"(and{obeyed(storage, charger, array)}{cheaper})") for array in arrays]
    lines += ["; None of these must be possible.", "(assert (or false"]
    lines += [f"  ; {name}\n  {formula}" for name, formula in faults]
    return Query("\n".join([*lines, "))", "(check-sat)", ""]), [name for name, _ in faults], groups)


def _heading(problem: Problem, design: Design | None, groups: list[list[int]]) -> list[str]:
    catalog = problem.catalog
    claim = f"{design} is the cheapest design, at {design.lcc}" if design else "no design is feasible"
    lines = [
        f"; emsgen sizing certificate, format {FORMAT_VERSION}. The answer unsat confirms the claim.",
        f"; Claim, under the {problem.rules} rules: {_comment(claim)}.",
        "(set-logic QF_LIRA)",
    ]
    for number, group in enumerate(groups):
        if len(group) == 1:
            lines.append(f"; panel {number}: {_comment(catalog.panels[group[0]].name)}")
        else:
            lines.append(f"; panel {number}: the best figures among rows {' '.join(str(row + 1) for row in group)}")
    others = {"controller": catalog.controllers, "battery": catalog.batteries, "inverter": catalog.inverters}
    return lines + [
        f"; {kind} {n}: {_comment(part.name)}" for kind, rows in others.items() for n, part in enumerate(rows)
    ]


def _comment(text: str) -> str:
    """A part's name must not end its comment and so add to the query."""
    return "".join(c if " " <= c <= "~" else "?" for c in text.replace("×", "x"))

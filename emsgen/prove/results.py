"""What the prover returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ..base.errors import Source
from ..base.smt import Lemma
from ..base.verdict import Assumption
from ..machine import Machine, Trace

Verdict = Literal["proved", "violated", "vacuous", "unknown"]


class Moment(NamedTuple):
    """A cycle of a counterexample in which something is new. `inputs` has only those that changed, in their units."""

    cycle: int
    time: str
    inputs: dict[str, str]
    state: str
    word: str
    note: str


@dataclass(frozen=True)
class Counterexample:
    """A run that was replayed on the stepper. The property fails in the last cycle of `trace`, `cycle` (from 0).

    The timeline goes one cycle further, since the failure may be the move that the last clock edge makes.
    """

    trace: Trace
    cycle: int
    timeline: tuple[Moment, ...]
    states: tuple[str, ...]
    vcd: str
    switches: tuple[str, ...]  # those that the timeline's words show

    def to_json(self) -> dict[str, Any]:
        return {
            "cycle": self.cycle,
            "states": list(self.states),
            "switches": list(self.switches),
            "timeline": [m._asdict() for m in self.timeline],
        }


class Scope(NamedTuple):
    """What a search had to take in: machines, counters and samples; and the timers that it had to track."""

    parts: frozenset[str] = frozenset()
    timers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Checked:
    """One property. `details` say why it failed or stayed unknown, each with its line where it has one.

    `bound` is the shortest time for which a deadline was proved ("104 ms"), `bound_s` that in seconds, and `tight`
    says that a run was found which needs all of it. `stated` is false for the checks that every spec gets.
    """

    name: str
    kind: str
    meaning: str
    source: Source
    verdict: Verdict
    stated: bool = False
    details: tuple[str, ...] = ()
    counterexample: Counterexample | None = None
    bound: str | None = None
    bound_s: float | None = None
    tight: bool = False
    counts_on: tuple[str, ...] = ()  # it is proved only while this feedback does not fail
    scope: Scope = field(default=Scope(), compare=False)
    lemmas: tuple[Lemma, ...] = field(default=(), compare=False, repr=False)

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"name": self.name, "verdict": self.verdict, "kind": self.kind, "meaning": self.meaning}
        data |= {"source": str(self.source), "details": list(self.details)}
        if self.bound:
            data |= {"bound": self.bound, "bound_s": self.bound_s, "tight": self.tight}
        if self.counts_on:
            data["counts_on"] = list(self.counts_on)
        if self.counterexample:
            data["counterexample"] = self.counterexample.to_json()
        return data


class WordRow(NamedTuple):
    """What one constraint removes from the words that the earlier ones left. `words` lists at most 64 of them."""

    constraint: str
    rule: str
    source: Source
    removed: int
    left: int
    words: tuple[str, ...]
    follows_from: tuple[str, ...] | None  # the constraints that make this one redundant; () if it can never fail
    patterns: tuple[str, ...]  # at most 9 that give the words it forbids, with - for either digit


@dataclass(frozen=True)
class WordTable:
    """`allowed` lists at most 4,096 of the `allowed_count` words that are left."""

    switches: tuple[str, ...]
    total: int
    rows: tuple[WordRow, ...]
    allowed: tuple[str, ...]
    allowed_count: int


class Changeover(NamedTuple):
    """`words` runs from `origin` to `target`, or is empty if no safe sequence exists. `unsafe_at_once` names the
    constraints that moving all the switches together could break."""

    origin: str
    target: str
    words: tuple[str, ...]
    unsafe_at_once: tuple[str, ...]
    switches: tuple[str, ...]  # those in its words


def overall(verdicts: list[Verdict]) -> str:
    if "violated" in verdicts or "vacuous" in verdicts:
        return "fail"
    return "pass" if all(verdict == "proved" for verdict in verdicts) else "unknown"


@dataclass(frozen=True)
class Proof:
    """`assumptions` are what every verdict rests on. `edges` are the changes of state that a run has shown."""

    machine: Machine = field(repr=False)
    properties: tuple[Checked, ...]
    words: WordTable
    changeovers: tuple[Changeover, ...]
    edges: tuple[tuple[str, str], ...]
    assumptions: tuple[Assumption, ...]
    warnings: tuple[str, ...]

    @property
    def verdict(self) -> str:
        return overall([checked.verdict for checked in self.properties])

    @property
    def failures(self) -> tuple[Checked, ...]:
        return tuple(checked for checked in self.properties if checked.verdict in ("violated", "vacuous"))

    @property
    def scope(self) -> str:
        """How far the verdicts reach, for a summary."""
        names = [f"'{assumption.name}'" for assumption in self.assumptions if assumption.name]
        scope = f"for ever, assuming {' and '.join(names)}" if names else "for every input and for ever"
        scope += ", whatever the settings" * bool(self.machine.spec.settings)
        relying = [checked.counts_on for checked in self.properties if checked.counts_on]
        flags = " and ".join(dict.fromkeys(name for names in relying for name in names))
        return f"{scope}; {len(relying)} of them only while the feedback {flags} works" if relying else scope

    def __getitem__(self, name: str) -> Checked:
        return {checked.name: checked for checked in self.properties}[name]

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "controller": self.machine.name,
            "properties": [checked.to_json() for checked in self.properties],
            "allowed_words": list(self.words.allowed),
            "allowed_word_count": self.words.allowed_count,
            "constraints": [row._asdict() | {"source": str(row.source)} for row in self.words.rows],
            "changeovers": [changeover._asdict() for changeover in self.changeovers],
            "assumptions": [assumption.text for assumption in self.assumptions],
            "warnings": list(self.warnings),
        }


class Reached(NamedTuple):
    """`trace` ends with the cycle in which the goal is true."""

    verdict: Literal["reachable", "unreachable", "unknown"]
    trace: Trace | None = None

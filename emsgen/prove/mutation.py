"""How much the properties pin down: change the spec a little at a time, and see which changes none of them notices."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import zip_longest
from typing import Any, Literal

from ..base.deadline import Deadline, GaveUp
from ..base.errors import Source
from ..base.progress import Advance, task
from ..base.worker import in_subprocess
from ..machine import Machine, System, ir, lower
from ..machine.observers import Observer, observers
from ..machine.stepper import SystemStepper
from ..spec import Spec
from .check import check
from .difference import difference
from .engine import Engine, Hints
from .graph import check_graph
from .mutants import Change, changes
from .question import ask
from .replay import until_bad
from .results import Scope
from .structure import check_changeovers

_FIRST_TRY_S, _EACH_PROPERTY_S = 2.0, 60.0
_MANY_MUTANTS = 100  # from here, a second process takes half of them


@dataclass(frozen=True)
class Mutant:
    """`note` is the property that caught it, a run that shows a survivor's difference, or why it stayed unknown.

    `same` means proved to behave as the original does. `reason` is what the spec's `accept_mutants` says of it.
    """

    change: str
    source: Source
    status: Literal["caught", "same", "survived", "unknown"]
    note: str = ""
    reason: str | None = None


@dataclass(frozen=True)
class Mutations:
    mutants: tuple[Mutant, ...]
    warnings: tuple[str, ...] = ()

    @property
    def survivors(self) -> tuple[Mutant, ...]:
        return tuple(mutant for mutant in self.mutants if mutant.status in ("survived", "unknown"))

    @property
    def verdict(self) -> str:
        unexplained = {mutant.status for mutant in self.survivors if mutant.reason is None}
        return "fail" if "survived" in unexplained else "unknown" if unexplained else "pass"

    def to_json(self) -> dict[str, Any]:
        mutants = [vars(mutant) | {"source": str(mutant.source)} for mutant in self.mutants]
        return {"verdict": self.verdict, "mutants": mutants, "warnings": list(self.warnings)}


def mutate(spec: Spec, time_limit_s: float | None = None) -> Mutations:
    """Call it on a spec that is proved: a property that fails anyway would catch every mutant."""
    deadline, todo = Deadline(time_limit_s), list(changes(spec))
    with task(f"Mutating {spec.name}") as advance, ExitStack() as stack:
        stride = 2 if spec.timed and len(todo) >= _MANY_MUTANTS else 1
        beside = stack.enter_context(in_subprocess(_judge_all, spec, todo[1::2], deadline)) if stride > 1 else list
        own = _judge_all(spec, todo[::stride], deadline, advance)
        mutants = [mutant for pair in zip_longest(own, beside()) for mutant in pair if mutant]
    reasons = {mutant.reason for mutant in mutants}
    idle = [
        f"accept_mutants('{pattern}') matches no survivor"
        for pattern, why in spec.accepted_mutants
        if why not in reasons
    ]
    return Mutations(tuple(mutants), tuple(idle))


def _judge_all(spec: Spec, todo: list[Change], deadline: Deadline, advance: Advance | None = None) -> list[Mutant]:
    judge, mutants = _Judge(lower(spec), deadline), []
    for change in todo:
        mutants.append(judge.judged(change))
        if advance:
            advance(len(mutants) / len(todo))
    return mutants


def _watching(machine: Machine) -> list[Observer]:
    """The other built-in checks hold the machine to its own spec, changed or not."""
    kinds = ("settled", "always", "overlap", "complete", "fault", "asks", "writers")
    return [observer for observer in observers(machine) if observer.stated or observer.kind in kinds]


class _Judge:
    def __init__(self, original: Machine, deadline: Deadline) -> None:
        self._original, self._deadline = original, deadline
        self._catchers: list[str] = []  # those that caught a mutant lately go first
        self._proofs: dict[str, tuple[Scope, System]] = {}
        if len(original.states) > 1 or original.spec.feedback:
            watching = _watching(original)
            engine = Engine(original, [observer.system for observer in watching], certify=False)
            for observer in watching:
                result = check(engine, observer, deadline.share(1, _EACH_PROPERTY_S), False)
                if result.verdict == "proved" and not result.counts_on:
                    self._proofs[observer.name] = result.scope, _seen(engine, observer, result.scope)

    def judged(self, change: Change) -> Mutant:
        deadline, accepted = self._deadline, self._original.spec.accepted_mutants
        reason = next((why for pattern, why in accepted if fnmatchcase(change.what, pattern)), None)
        try:
            deadline.check()
            machine = lower(change.spec)
            caught, undecided = self._catch(machine)
            if caught:
                self._catchers = [caught, *(name for name in self._catchers if name != caught)]
                return Mutant(change.what, change.source, "caught", caught)
            shown = difference(self._original, machine, deadline.share(1, 3 * _EACH_PROPERTY_S))
        except GaveUp as error:
            return Mutant(change.what, change.source, "unknown", str(error), reason if deadline.left_s > 0 else None)
        if shown is None:
            return Mutant(change.what, change.source, "same")
        if undecided:
            return Mutant(
                change.what, change.source, "unknown", f"'{undecided}' stayed unknown; {shown.account}", reason
            )
        return Mutant(change.what, change.source, "survived", shown.account, reason)

    def _catch(self, machine: Machine) -> tuple[str | None, str | None]:
        """The first property that fails, or else one that stayed unknown."""
        if machine.conflicts:
            return check_changeovers(machine).name, None
        watching, rank = _watching(machine), {name: place for place, name in enumerate(self._catchers)}
        watching.sort(key=lambda o: (bool(o.stated), o.kind == "no_chatter", rank.get(o.name, len(rank))))
        engine = Engine(machine, [observer.system for observer in watching], certify=False)
        # A hard property must not hold up one that fails at once.
        caught, undecided = self._search(engine, [*watching, None], _FIRST_TRY_S)
        if caught := caught or self._broken_by_difference(machine, [*filter(None, undecided)]):
            return caught, None
        caught, undecided = self._search(engine, [*undecided], _EACH_PROPERTY_S)
        return caught, next(iter(undecided.values()), None)

    def _search(
        self, engine: Engine, todo: list[Observer | None], limit_s: float
    ) -> tuple[str | None, dict[Observer | None, str]]:
        """The first property that fails, or else all that stayed unknown. None in `todo` is the state graph."""
        undecided = {}
        for observer in todo:
            share = self._deadline.share(1, limit_s)
            scope, seen = self._proofs.get(observer.name, (None, None)) if observer else (None, None)
            if observer and scope and _seen(engine, observer, scope) == seen:
                continue  # its proof looked at nothing that has changed
            for result in (
                [check(engine, observer, share, False, start=scope)] if observer else check_graph(engine, share)[0]
            ):
                if result.verdict in ("violated", "vacuous") or (result.counts_on and scope):
                    return result.name, {}
                if result.verdict == "unknown":
                    undecided[observer] = result.name
        return None, undecided

    def _broken_by_difference(self, machine: Machine, watching: list[Observer]) -> str | None:
        """The run that tells a mutant from the original, with its last inputs held, often breaks a property for which
        the search finds no counterexample."""
        share = self._deadline.share(1, _EACH_PROPERTY_S)
        with suppress(GaveUp):
            if watching and (shown := difference(self._original, machine, share)):
                for observer in watching:
                    held = shown.trace[-1]._replace(
                        cycles=4 * max((t.limit for t in observer.system.timers), default=1)
                    )
                    if until_bad(SystemStepper(observer.system), (*shown.trace, held), share):
                        return observer.name
        return None


def _seen(engine: Engine, observer: Observer, scope: Scope) -> System:
    return engine.seen(
        ask(observer.system, ir.Or((observer.bad, observer.trigger)), observer.assumed), Hints(parts=scope.parts)
    )

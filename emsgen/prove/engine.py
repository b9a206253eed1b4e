"""Answering safety questions about one machine, for ever and with its real timer values.

The search starts with the observer's timers alone, and with the machines that the question is about. The other
machines, the counters and the samples are loose: they may show anything in any cycle. That only adds runs, so a proof
stands. When the real controller cannot follow the run that is found, the search runs again with what was in the way:
a timer is tracked too, or replaced by a lemma, or a part is taken in.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice, product
from weakref import WeakKeyDictionary

from ..base.deadline import Deadline, GaveUp
from ..base.smt import Lemma
from ..machine import Machine, Node, Register, Step, System, SystemStepper, Trace, ir
from ..machine.bdd import Bdd
from .backward import BackwardSearch
from .certificate import Invariant, Script, check_cores, check_invariant
from .comparisons import Comparisons, UnsatCore, Unsatisfiable
from .parts import parts_of, samples_in
from .pumping import Abridged, ends_in_bad, pumped, shortened, written_out
from .question import Question, ask
from .replay import until_bad
from .space import Factor, Space
from .witness import Sketch, TimerMatters, follow

_MOST_CORNERS = 16


@dataclass
class Hints:
    """What one answer has taught, as a start for a similar question."""

    tracked: list[str] = field(default_factory=list)
    settling: bool = False  # use the lemmas about debounce timers
    overdue: tuple[tuple[int, Node], ...] = ()  # the observer's; the machine's dead timers may stand in
    loose: frozenset[str] = frozenset()  # registers that may take any value in any cycle, as long as a proof allows
    parts: frozenset[str] | None = None  # those taken in; by default, the machines and counters that `bad` reads
    final: bool = False  # raise TimerMatters rather than track more
    most_pieces: float = math.inf  # or if a search grows past this
    proof: tuple[Question, BackwardSearch] | None = None  # the last search that found no run


@contextmanager
def within_limits(deadline: Deadline) -> Iterator[None]:
    from oxidd.util import DDMemoryError

    deadline.check()
    try:
        with deadline.in_force():
            yield
    except (DDMemoryError, MemoryError, RecursionError):
        raise GaveUp("the search outgrew its memory limit") from None


class Engine:
    def __init__(self, machine: Machine, systems: Sequence[System] = (), certify: bool = True) -> None:
        """An engine that does not `certify` can find runs, but proves nothing."""
        self.machine, self._certifies = machine, certify
        self._sequencing = {*machine.state_timers.values(), *(name for name, _ in machine.dead_timers)}
        self.work = 0  # pieces found so far
        self.space = Space(machine, systems)
        self._comparisons = [Comparisons(machine.spec.inputs, ranged) for ranged in (False, True)]
        if self._comparisons[0].ranges == self._comparisons[1].ranges:
            self._comparisons[1] = self._comparisons[0]
        self._atoms = [atom for system in (machine.system, *systems) for atom in system.atoms]
        self._checked: dict[tuple[Comparisons, UnsatCore], Lemma] = {}
        self._consistent: dict[Comparisons, tuple[int, Bdd]] = {}
        self._reachable: dict[tuple[Register, ...], Bdd] = {}
        self._certified: dict[tuple[Register, ...], Lemma] = {}
        self._proofs: dict[tuple[Node, Node], Lemma] = {}  # by a lemma's `bad` and `assumed`
        self.answers: list[Lemma] = []  # the proof of each question that had no run
        self._lemmas: dict[tuple[Question, frozenset[str]], bool] = {}
        self._rests_on: WeakKeyDictionary[BackwardSearch, list[tuple[Register, ...]]] = WeakKeyDictionary()

    def for_machine(self, other: Machine) -> Engine:
        """An engine for a machine with the same inputs. What either learns about comparisons serves both."""
        engine = Engine(other, certify=self._certifies)
        engine._comparisons, engine._checked = self._comparisons, self._checked
        return engine

    def comparisons(self, ranged: bool, system: System, deadline: Deadline) -> Comparisons:
        self._comparisons[ranged].study([*self._atoms, *system.atoms], deadline)
        return self._comparisons[ranged]

    def consistent(self, comparisons: Comparisons) -> Bdd:
        """The truth values that no known unsat core rules out."""
        count, known = self._consistent.get(comparisons, (0, self.space.true))
        self._consistent[comparisons] = (
            len(comparisons.cores),
            known & self.space.without(comparisons.cores[count:]),
        )
        return self._consistent[comparisons][1]

    def decide(
        self, question: Question, deadline: Deadline, hints: Hints | None = None, certify: bool = True
    ) -> Trace | None:
        """A run that ends in `bad`, or None if there is none. Without `certify`, None is a guess, not a proof."""
        run = self.abridged(question, deadline, hints, certify)
        return None if run is None else written_out(run)

    def abridged(
        self, question: Question, deadline: Deadline, hints: Hints | None = None, certify: bool = True
    ) -> Abridged | None:
        """The same, with a loop that a counter repeats given only once."""
        self.space.collect_garbage()
        hints = hints or Hints()
        with within_limits(deadline):
            short, gaps = shortened(question, [port.name for port in self.machine.spec.counters])
            if gaps and (trace := self._decide(short, deadline, hints, certify=False)):
                run = pumped(short, gaps, trace)
                if run and ends_in_bad(question, run):
                    return run
            return self._decide(question, deadline, hints, certify)

    def _left_out(self, system: System, parts: Collection[str] | None) -> frozenset[str]:
        """The registers of all other `parts`, and those that hold settings."""
        others = (name for name, part in parts_of(self.machine, system).items() if part not in (parts or ()))
        return frozenset([*others, *(test.register for test in system.set_times)])

    def seen(self, question: Question, hints: Hints) -> System:
        """As much of the question as the last search with these hints had to look at."""
        return question.system.cone([question.bad, question.assumed], self._left_out(question.system, hints.parts))

    def _observers_timers(self, question: Question) -> list[str]:
        return [timer.name for timer in question.system.timers if timer.name not in self.machine.system.thresholds]

    def _decide(self, question: Question, deadline: Deadline, hints: Hints, certify: bool) -> Trace | None:
        parts = self.machine.parts
        if hints.parts is None:
            hints.parts = frozenset(parts[r.name] for r in ir.every(ir.Reg, question.bad) if r.name in parts)
        if len(self.machine.states) == 1:
            hints.parts |= {self.machine.spec.regions[0].name}
        at_the_ports = ir.every(ir.Compare, question.bad, question.assumed)
        hints.parts |= samples_in(question.system, (name for node in at_the_ports for name, _ in node.atom.terms))
        parts = parts_of(self.machine, question.system)
        spared, stand_in = self._stand_in(question, hints, deadline)
        own = [name for name in self._observers_timers(question) if name not in spared]
        corners: Iterator[Node] | None = None  # once only the values of settings stand between it and a run
        corner = ir.TRUE
        while True:
            left_out = self._left_out(question.system, hints.parts)
            debouncers = [name for name, _ in self.machine.debouncers if hints.settling]
            lemmas = [*stand_in, *self._settling(question, debouncers, own, left_out, deadline), corner]
            search = self._search(question, [*own, *hints.tracked], lemmas, left_out | hints.loose, deadline)
            found = search.run(deadline, hints.most_pieces)
            self.work += len(search.pieces)
            if not found:
                if corners is not None:
                    corner = _next_corner(corners)
                    continue
                hints.proof = question, search
                if certify and (proof := self.certify(question, search, deadline)):
                    self.answers.append(proof)
                return None
            if len(search.pieces) > hints.most_pieces:
                raise TimerMatters(None)
            if (hints.loose - left_out) & search.reads:
                if hints.final:
                    raise TimerMatters(None)
                hints.loose = frozenset()
                continue
            try:
                sketch = follow(search, question.system, deadline)
                if trace := self._realise(question, sketch, deadline):
                    return trace
            except Unsatisfiable:
                continue
            except TimerMatters as error:
                if hints.final:
                    raise
                self._refine(question, error.args[0], search.untracked, own, hints, deadline)
                continue
            if hints.final:
                raise TimerMatters(None)
            loose = self.seen(question, hints).nodes
            read = {parts[r.name] for r in loose if isinstance(r, ir.Reg) and r.name in parts} - hints.parts
            moved = read.intersection(parts.get(name) for name in sketch.moved)
            if moved or (read and not sketch.long):
                machines = {region.name for region in self.machine.spec.regions}
                hints.parts |= (moved - machines) or moved or read  # samples and counters cost the least
                corners, corner = None, ir.TRUE
            elif set_times := self.seen(question, hints).set_times:
                hints.parts |= read
                corners = None if read else corners or _corners(set_times, sketch.long)
                corner = _next_corner(corners) if corners else ir.TRUE
            else:
                raise GaveUp("the search found a run that did not replay; this is a fault in emsgen")

    def _stand_in(self, question: Question, hints: Hints, deadline: Deadline) -> tuple[list[str], list[Node]]:
        """The contacts' timer runs beside the dead timer, and tracking both would multiply the zones.

        Returns such timers, and the lemmas that replace them: when the machine may move, the contacts have arrived.
        """
        timers, spared, lemmas = {timer.name for timer in question.system.timers}, [], []
        system = replace(question.system, controls=self.machine.system.controls)
        for group, overdue in hints.overdue:
            names = sorted({test.timer for test in ir.every(ir.Elapsed, overdue)} & timers)
            if not names or not self.machine.dead_timers:
                continue
            dead_timer, waited = self.machine.dead_timers[group]
            lemma, loose = ~waited | overdue, self._left_out(system, [r.name for r in self.machine.spec.groups[group]])
            if self._is_lemma(ask(system, ~lemma), [*names, dead_timer], loose, deadline):
                if dead_timer in timers and dead_timer not in hints.tracked:
                    hints.tracked.append(dead_timer)
                spared += names
                lemmas.append(lemma)
        return spared, lemmas

    def _refine(
        self, question: Question, culprit: str, untracked: list[str], own: list[str], hints: Hints, deadline: Deadline
    ) -> None:
        """Debounce timers run side by side, so each one tracked multiplies the zones. They come last."""
        debouncers = dict(self.machine.debouncers)
        if own and culprit in debouncers:
            loose = self._left_out(question.system, hints.parts)
            if not hints.settling and self._settling(question, [culprit], own, loose, deadline):
                hints.settling = True
                return
            culprit = next((name for name in untracked if name in self._sequencing), culprit)
        hints.tracked.append(culprit)

    def _search(
        self, question: Question, tracked: list[str], lemmas: Sequence[Node], loose: Collection[str], deadline: Deadline
    ) -> BackwardSearch:
        system = question.system
        comparisons = self.comparisons(question.ranged, system, deadline)
        groups = self._groups(system, [question.bad, question.assumed, *lemmas], loose)
        kept = replace(system, registers=tuple(r for r in system.registers if r.name not in loose))
        search = BackwardSearch(
            self.space,
            replace(question, system=kept),
            tracked,
            lemmas,
            [Factor(self._reach(group, deadline), frozenset(r.node for r in group)) for group in groups],
            self.consistent(comparisons),
        )
        self._rests_on[search] = groups
        return search

    def possible(self, system: System, roots: Sequence[Node], loose: Collection[str], deadline: Deadline) -> Bdd:
        """Values of the registers that include every reachable one, and are quick to find."""
        return self.space.all(self._reach(group, deadline) for group in self._groups(system, roots, loose))

    def _realise(self, question: Question, sketch: Sketch, deadline: Deadline) -> Trace | None:
        """The sketch with input codes, if the real controller fails on them."""
        ports = (self.machine.spec.port(test.setting) for test in question.system.set_times)
        times = {port.name: port.max_code if port.name in sketch.long else port.min_code for port in ports}
        steps: list[Step] = []
        for cycles, truths, high in sketch.steps:
            literals = tuple(truths.items())
            try:
                codes = self.comparisons(True, question.system, deadline).codes(literals, deadline)
            except Unsatisfiable:
                if question.ranged:
                    raise
                codes = self._comparisons[False].codes(literals, deadline)
            timed = codes | times
            steps.append(Step(cycles, timed if all(a.holds(timed) == on for a, on in literals) else codes, high))
        return until_bad(SystemStepper(question.system), tuple(steps), deadline)

    def _settling(
        self, question: Question, debouncers: list[str], own: list[str], loose: frozenset[str], deadline: Deadline
    ) -> list[Node]:
        """Lemmas of the form "once the observer's timer passes a debounce time, that change is no longer pending"."""
        if not debouncers:
            return []
        timers = {timer.name: timer for timer in question.system.cone([question.bad, question.assumed], loose).timers}
        quiet = dict(self.machine.debouncers)
        found = []
        for name, culprit in product(*([name for name in some if name in timers] for some in (own, debouncers))):
            due = timers[culprit].limit + 1
            if due > timers[name].limit:
                continue
            strong = ~ir.elapsed(name, due) | quiet[culprit]
            # A timer that watches a sample still shows its count in the cycle in which a new one restarts it.
            for lemma in (strong, strong | timers[name].restart):
                broken = ask(question.system, ~lemma, question.assumed, question.ranged)
                if self._is_lemma(broken, [name, culprit], loose, deadline):
                    found.append(lemma)
                    break
        return found

    def _is_lemma(self, question: Question, tracked: list[str], loose: frozenset[str], deadline: Deadline) -> bool:
        if (question, loose) not in self._lemmas:
            search = self._search(question, tracked, (), loose, deadline)
            holds = not search.run(deadline)
            if holds and (proof := self.certify(question, search, deadline, f"a lemma on {' and '.join(tracked)}")):
                self._proofs[question.bad, question.assumed] = proof
            self._lemmas[question, loose] = holds
        return self._lemmas[question, loose]

    def _groups(self, system: System, roots: Sequence[Node], loose: Collection[str]) -> list[tuple[Register, ...]]:
        """Registers whose joint values are worth a lemma: those that follow the inputs alone; and, for each group of
        machines that `roots` depend on, the states, switches and flags."""
        machine, cone = self.machine, system.cone(roots, loose)
        sensing = {r.name: r for r in cone.registers if r.name not in machine.outputs and not r.bits}
        reads = {name: {n for node in ir.walk([r.next]) for n in ir.state_read(node)} for name, r in sensing.items()}
        while others := [name for name in sensing if not reads[name] <= sensing.keys()]:
            for name in others:
                del sensing[name]
        needed = {register.name for register in system.registers}.intersection(machine.outputs).difference(
            machine.set_points
        )
        read = {machine.parts.get(node.name) for node in cone.nodes if isinstance(node, ir.Reg)}
        groups = [tuple(sensing.values())]
        for group in machine.spec.groups:
            names: set[str | None] = {None, *(region.name for region in group)}
            if len(machine.states) == 1 or len(names & read - {None}):
                groups.append(
                    tuple(
                        r for r in machine.system.registers if r.name in needed and machine.parts.get(r.name) in names
                    )
                )
        return [group for group in groups if group]

    def _reach(self, registers: tuple[Register, ...], deadline: Deadline) -> Bdd:
        if registers not in self._reachable:
            inputs = self.consistent(self.comparisons(False, self.machine.system, deadline))
            self._reachable[registers] = self.space.reachable(registers, inputs, deadline)
        return self._reachable[registers]

    def script(self, system: System, ranged: bool, deadline: Deadline) -> Script:
        """A cycle of `system`, given only unsat cores that Z3 has checked on the bits."""
        comparisons = self.comparisons(ranged, system, deadline)
        if new := [core for core in comparisons.cores if (comparisons, core) not in self._checked]:
            proof = check_cores(new, system.inputs, comparisons.ranges, deadline)
            self._checked.update(((comparisons, core), proof) for core in new)
        script = Script(system, self.space.meaning)
        script.exclude(comparisons.cores, [self._checked[comparisons, core] for core in comparisons.cores])
        return script

    def certify(
        self, question: Question, search: BackwardSearch, deadline: Deadline, says: str = "the property never fails"
    ) -> Lemma | None:
        if not self._certifies:
            return None
        script = self.script(question.system, question.ranged, deadline)
        for group in self._rests_on[search]:
            reached, about = Invariant((((), ~self._reachable[group]),)), f"the reachable values of {group[0].name}"
            about += f" and {len(group) - 1} more registers" * (len(group) > 1)
            if group not in self._certified:
                own = self.script(question.system, False, deadline)
                self._certified[group] = check_invariant(own, reached, ir.FALSE, ir.TRUE, about, deadline)
            script.assume(script.holds(reached, "now"), f"lemma: {about}", self._certified[group])
        for fact in (fact for fact in search.lemmas if fact is not ir.TRUE):
            proof = self._proofs.get((~fact, question.assumed)) or self._proofs[~fact, ir.TRUE]
            script.assume(script.term(fact), f"lemma: {proof.says}", proof)
        names: list[str | None] = [None, *(timer.name for timer in search.timers)]
        excluded = tuple(
            (
                tuple((names[i], names[j], bound) for i, j, bound in search.zones.bounds(zone)),
                self.space.simplified(states, search.care),
            )
            for zone, states in search.doomed()
        )
        return check_invariant(script, Invariant(excluded), question.bad, question.assumed, says, deadline)


def _corners(tests: Sequence[ir.Reached], long: Collection[str]) -> Iterator[Node]:
    """Choices of an end for each setting, under which a search is exact. Those nearest to `long` come first."""
    settings = sorted({test.setting for test in tests})
    likely = [tuple(name in long for name in settings), (False,) * len(settings), (True,) * len(settings)]
    for ends in dict.fromkeys([*likely, *islice(product((False, True), repeat=len(settings)), _MOST_CORNERS)]):
        yield ir.all_of(~test if ends[settings.index(test.setting)] else test for test in tests)


def _next_corner(corners: Iterator[Node]) -> Node:
    if (corner := next(corners, None)) is None:
        raise GaveUp(
            "no run was found with the settings at their ends, but one was not ruled out for values in between, or "
            "for settings that change on the way"
        )
    return corner

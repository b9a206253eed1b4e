"""What Z3 knows of the measurements: which comparisons can be true together, and input values that make them so."""

from __future__ import annotations

import random
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import z3

from ..base.deadline import Deadline
from ..base.smt import satisfiable
from ..spec import Atom, Input

Literal = tuple[Atom, bool]
UnsatCore = tuple[Literal, ...]  # no input codes make all of these true

_EAGER_QUERIES = 200  # for each group of related inputs; further unsat cores are learnt when a search runs into them


class Unsatisfiable(Exception):
    """A run needs truth values that no inputs give. The unsat core has been learnt, so search again."""


class Comparisons:
    """With `ranged`, inputs keep to their declared ranges; otherwise they take any code that the wires can carry.

    Settings always keep to theirs.
    """

    def __init__(self, inputs: Sequence[Input], ranged: bool) -> None:
        self.ports = {port.name: port for port in inputs}
        self.ranges = {
            p.name: (p.min_code, p.max_code) if ranged or p.kind == "setting" else p.port_codes for p in inputs
        }
        self.cores: list[UnsatCore] = []
        self._atoms: dict[Atom, Any] = {}
        self._context = z3.Context()
        self._codes = {name: z3.Int(f"code_{place}", self._context) for place, name in enumerate(self.ports)}
        self._solver = self._new_solver()
        for name, (low, high) in self.ranges.items():
            self._solver.add(low <= self._codes[name], self._codes[name] <= high)
        self._solved: dict[tuple[Literal, ...], dict[str, int]] = {}

    def _new_solver(self) -> Any:
        solver = z3.SimpleSolver(self._context)
        solver.set(ctrl_c=False)
        return solver

    def study(self, atoms: Iterable[Atom], deadline: Deadline) -> None:
        new = [atom for atom in dict.fromkeys(atoms) if atom not in self._atoms]
        for atom in new:
            flag = z3.Bool(f"atom_{len(self._atoms)}", self._context)
            self._solver.add(flag == atom.holds(self._codes))
            self._atoms[atom] = z3.Not(flag), flag
        for group in related(self._atoms) if new else ():
            if not set(group).isdisjoint(new):
                self._study_group(sorted(group), deadline)

    def _study_group(self, group: list[Atom], deadline: Deadline) -> None:
        found: list[UnsatCore] = []
        sums = [list(levels) for _, levels in groupby(group, key=lambda atom: atom.terms)]
        for levels in sums:
            least, most = levels[0].extremes(self.ranges)
            found += [((a, a.threshold >= most),) for a in levels if not least <= a.threshold < most]
            found += [((low, False), (high, True)) for low, high in pairwise(levels)]
        known = set(self.cores)
        self.cores += [core for core in found if core not in known]
        if len(sums) == 1:
            return
        untried, members = self._new_solver(), set(group)

        def rule_out(literals: Iterable[Literal]) -> None:
            untried.add(z3.Or([self._atoms[atom][not value] for atom, value in literals]))

        for core in self.cores:
            if core[0][0] in members:
                rule_out(core)
        for _ in range(_EAGER_QUERIES):
            if untried.check() != z3.sat:
                break
            model = untried.model()
            literals = [(atom, z3.is_true(model.eval(self._atoms[atom][1], True))) for atom in group]
            rule_out(literals if self._possible(literals, deadline) else self._learn(literals, deadline))

    def _possible(self, literals: Iterable[Literal], deadline: Deadline) -> bool:
        return satisfiable(self._solver, deadline, [self._atoms[atom][value] for atom, value in literals])

    def _learn(self, literals: Sequence[Literal], deadline: Deadline) -> UnsatCore:
        blamed = {part.get_id() for part in self._solver.unsat_core()}
        core = [(atom, value) for atom, value in literals if self._atoms[atom][value].get_id() in blamed]
        for literal in list(core):
            if not self._possible([other for other in core if other != literal], deadline):
                core.remove(literal)
        self.cores.append(tuple(core))
        return tuple(core)

    def codes(self, literals: tuple[Literal, ...], deadline: Deadline) -> dict[str, int]:
        if literals not in self._solved:
            if not self._possible(literals, deadline):
                self._learn(literals, deadline)
                raise Unsatisfiable
            self._solved[literals] = _read(self._solver.model(), self._codes)
        return self._solved[literals]

    def random_codes(self, dice: random.Random, deadline: Deadline, edge: Atom | None = None) -> dict[str, int] | None:
        """Codes that give random truth values, as far as those go together, and make `edge` only just true."""
        self._solver.push()
        try:
            if edge:
                beyond = edge._replace(threshold=edge.threshold + min(abs(factor) for _, factor in edge.terms))
                self._solver.add(edge.holds(self._codes), z3.Not(beyond.holds(self._codes)))
            chosen: list[Literal] = []
            for atom in dice.sample(sorted(self._atoms), min(len(self._atoms), 24)):
                literal = atom, dice.random() < 0.5
                chosen += [literal] * self._possible([*chosen, literal], deadline)
            return _read(self._solver.model(), self._codes) if self._possible(chosen, deadline) else None
        finally:
            self._solver.pop()

    def readable(
        self, samples: Sequence[tuple[Literal, ...]], noisy_from: int, noise: Mapping[str, int], deadline: Deadline
    ) -> list[dict[str, int]] | None:
        """Codes for a whole run: in range, unchanged and round where they can be. From sample `noisy_from` on, each
        input stays within `noise` of one centre; None if it cannot."""
        keys = [(sample, place >= noisy_from) for place, sample in enumerate(samples)]
        solver, wishes = self._new_solver(), []
        centre = {name: z3.FreshInt(ctx=self._context) for name in self.ports}
        unknowns: dict[Any, dict[str, Any]] = {}
        before: dict[str, Any] = {}
        for key in dict.fromkeys(keys):
            codes = unknowns[key] = {name: z3.FreshInt(ctx=self._context) for name in self.ports}
            solver.add(*(atom.holds(codes) == value for atom, value in key[0]))
            for name, code in codes.items():
                solver.add(self.ranges[name][0] <= code, code <= self.ranges[name][1])
                if key[1]:
                    solver.add(code - centre[name] <= noise.get(name, 0), centre[name] - code <= noise.get(name, 0))
                wishes += _wishes(self.ports[name], code, before.get(name))
            before = codes
        deadline.check()
        solver.set(timeout=2000)
        if solver.check() != z3.sat:
            return None
        model = solver.model()
        solver.set(rlimit=200_000)
        for _, wish in sorted(wishes, key=lambda ranked: ranked[0])[:400]:
            solver.push()
            solver.add(wish)
            if z3.is_true(model.eval(wish, True)):
                continue
            if deadline.left_s > 0 and solver.check() == z3.sat:
                model = solver.model()
            else:
                solver.pop()
        return [_read(model, unknowns[key]) for key in keys]


def _wishes(port: Input, code: Any, before: Any) -> list[tuple[int, Any]]:
    """What makes a value easy to read, the lower rank first."""
    wishes = [(0, z3.And(port.min_code <= code, code <= port.max_code))]
    if before is not None:
        wishes.append((1, code == before))
    top = max(port.max_code, -port.min_code)
    if top >= 100:
        round_ = 10 ** min(2, len(str(top)) - 2)
        wishes += [(2, z3.Or(code >= round_, code <= -round_)), (3, code % round_ == 0), (4, code <= 30 * round_)]
    return wishes


def _read(model: Any, codes: Mapping[str, Any]) -> dict[str, int]:
    return {name: model.eval(code, True).as_long() for name, code in codes.items()}


def related(atoms: Iterable[Atom]) -> list[list[Atom]]:
    """The atoms, in groups that share no input."""
    groups: list[tuple[set[str], list[Atom]]] = []
    for atom in atoms:
        names, members = {name for name, _ in atom.terms}, [atom]
        for group in [group for group in groups if group[0] & names]:
            groups = [other for other in groups if other is not group]
            group[1].extend(members)
            names, members = names | group[0], group[1]
        groups.append((names, members))
    return [members for _, members in groups]


def neighbours_first(atoms: Iterable[Atom]) -> list[Atom]:
    """An order that keeps related atoms together."""
    return [atom for group in related(dict.fromkeys(atoms)) for atom in sorted(group)]

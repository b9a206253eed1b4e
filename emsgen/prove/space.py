"""One machine's registers, inputs and timer tests as variables of decision diagrams."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from typing import Any, NamedTuple

from ..base.deadline import Deadline, check_time
from ..machine import Machine, Node, Register, System, ir
from ..machine.bdd import Bdd, BddManager
from .comparisons import UnsatCore, neighbours_first


class Relation(NamedTuple):
    """The transition relation of some registers."""

    holds: Bdd  # over the present values, the next ones, and such inputs as are not hidden
    forward: object  # renames present values to next ones
    next_bits: Bdd
    same: Bdd  # each next value is the present one


class Factor(NamedTuple):
    """A part of a conjunction, with at least the leaves that it depends on."""

    holds: Bdd
    reads: frozenset[Node]


class Space(BddManager):
    """`systems` are the ones that will be searched. They only guide the order of the variables."""

    def __init__(self, machine: Machine, systems: Sequence[System]) -> None:
        super().__init__(self._variable_of)
        self._bits: dict[Node, list[Bdd]] = {}
        self._next_bits: dict[Node, list[Bdd]] = {}
        self._simplified: dict[tuple[Bdd, Bdd], Bdd] = {}
        self._now: dict[Node, Node] = {}  # from a leaf that stands for a next value, to its register
        self.meaning: dict[int, tuple[Node, int]] = {}  # variable number -> leaf and bit
        for leaf in _order(machine, [machine.system, *systems]):
            self.bits(leaf)

    def bits(self, leaf: Node) -> list[Bdd]:
        if leaf not in self._bits:
            pairs = [(self.variable(), self.variable()) for _ in range(leaf.bits or 1)][::-1]
            self._bits[leaf], self._next_bits[leaf] = map(list, zip(*pairs, strict=True))
            self.meaning |= {bit.node_var(): (leaf, place) for place, bit in enumerate(self._bits[leaf])}
        return self._bits[leaf]

    def collect_garbage(self) -> None:
        if self.manager.approx_num_inner_nodes() > 2_000_000 or len(self._simplified) > 1_000_000:
            self._simplified.clear()
            self.manager.gc()

    @property
    def leaves(self) -> list[Node]:
        return list(self._bits)

    def _variable_of(self, leaf: Node) -> Any:
        bits = self.after(self._now[leaf]) if leaf in self._now else self.bits(leaf)
        return bits if leaf.bits else bits[0]

    def after(self, leaf: Node) -> list[Bdd]:
        """The second variables that each leaf has beside its own. A register's are its next value."""
        self.bits(leaf)
        return self._next_bits[leaf]

    def factor(self, node: Node) -> Factor:
        return Factor(self.of(node), frozenset(leaf for leaf in ir.walk([node]) if not leaf.args))

    def variables(self, leaves: Iterable[Node]) -> Bdd:
        return self.all(bit for leaf in leaves for bit in self.bits(leaf))

    def valued(self, values: Iterable[tuple[Node, int]]) -> Bdd:
        return self.all(
            bit if value >> place & 1 else ~bit for leaf, value in values for place, bit in enumerate(self.bits(leaf))
        )

    def next_values(self, registers: Iterable[Register]) -> list[tuple[Bdd, Bdd]]:
        """Each bit of `registers` with its next value."""
        pairs: list[tuple[Bdd, Bdd]] = []
        for register in registers:
            after = self.of(register.next)
            pairs += zip(self.bits(register.node), after if register.bits else [after], strict=True)
        return pairs

    def relation(
        self,
        registers: Sequence[Register],
        shown: Sequence[tuple[Bdd, Node]],
        given: Sequence[Factor],
        hidden: Set[Node],
    ) -> Relation:
        """The steps within `given`, for some values of the `hidden` leaves. Each variable in `shown` equals its node.

        Where one register's logic contains another's next value, it reads that variable instead. So a machine's guards
        stand in one factor only, and what they read is quantified away before any product is formed.
        """
        primed: dict[Node, Node] = {}
        for register in registers:
            if register.next.args:
                primed[register.next] = ir.reg(f"{register.name}'", register.bits)
                self._now[primed[register.next]] = register.node
        roots = [*(arg for register in registers for arg in register.next.args), *(node for _, node in shown)]
        new, factors = ir.copied(roots, primed), list(given)
        equations = [([variable], new[node]) for variable, node in shown]
        equations += [(self.after(r.node), ir.with_args(r.next, map(new.__getitem__, r.next.args))) for r in registers]
        for variables, node in equations:
            value, reads = self.factor(node)
            factors.append(Factor(self.all(map(_equal, variables, value if node.bits else [value])), reads))
        pairs = [pair for r in registers for pair in zip(self.bits(r.node), self.after(r.node), strict=True)]
        return Relation(
            self.product(factors, hidden),
            self.renaming([(now.node_var(), then) for now, then in pairs]),
            self.all(then for _, then in pairs),
            self.all(now.equiv(then) for now, then in pairs),
        )

    def product(self, factors: Sequence[Factor], hidden: Set[Node]) -> Bdd:
        """Where all hold for some values of `hidden`. The leaf that the fewest read goes first (bucket elimination)."""
        left = [Factor(holds, reads & hidden) for holds, reads in factors]
        while uses := Counter(leaf for factor in left for leaf in factor.reads):
            check_time()
            leaf = min(uses, key=lambda leaf: (uses[leaf], -self.bits(leaf)[0].node_level()))
            *others, last = bucket = [factor for factor in left if leaf in factor.reads]
            left = [factor for factor in left if leaf not in factor.reads]
            inside = Counter(leaf for factor in bucket for leaf in factor.reads)
            done = {leaf for leaf in inside if inside[leaf] == uses[leaf]}
            joined = self.some(self.all(factor.holds for factor in others), last.holds, self.variables(done))
            left.append(Factor(joined, frozenset(inside) - done))
        return self.all(factor.holds for factor in left)

    def preimage(self, relation: Relation, states: Bdd) -> Bdd:
        """The present values and inputs that lead into `states`."""
        return self.some(relation.holds, states.substitute(relation.forward), relation.next_bits)

    def unchanged(self, relation: Relation) -> Bdd:
        return self.some(relation.holds, relation.same, relation.next_bits)

    def without(self, cores: Iterable[UnsatCore]) -> Bdd:
        return self.all(~self.valued((ir.Compare(atom), value) for atom, value in core) for core in cores)

    def reachable(self, registers: Sequence[Register], given: Bdd, deadline: Deadline) -> Bdd:
        """The values that `registers` can take if all else is free, within `given`, in every cycle."""
        own = [register.node for register in registers]
        now = [bit for node in own for bit in self.bits(node)]
        then = [bit for node in own for bit in self._next_bits[node]]
        read = {leaf for leaf in ir.walk(register.next for register in registers) if not leaf.args}
        atoms = {leaf for leaf in self._bits if isinstance(leaf, ir.Compare)}
        inputs = Factor(given.exists(self.variables(atoms - read)), frozenset(atoms & read))
        relation = self.relation(
            registers, (), [inputs], {leaf for leaf in read - {*own} if isinstance(leaf, ir.Leaf)}
        ).holds
        back = self.renaming([(bit.node_var(), old) for bit, old in zip(then, now, strict=True)])
        reached = layer = self.valued((register.node, register.init) for register in registers)
        present = self.all(now)
        while layer.satisfiable():
            deadline.check()
            layer = self.some(layer, relation, present).substitute(back) & ~reached
            reached |= layer
        return reached

    def simplified(self, function: Bdd, care: Bdd) -> Bdd:
        """A smaller diagram that equals `function` wherever `care` holds (Coudert and Madre's restrict)."""
        if (result := self._simplified.get((function, care))) is None:
            level, care_level = function.node_level(), care.node_level()
            if level is None or care_level is None:  # a constant
                return function
            if not len(self._simplified) % 1024:
                check_time()
            if care_level < level:
                result = self.simplified(function, operator.or_(*care.cofactors()))
            else:
                cares = care.cofactors() if care_level == level else (care, care)
                sides = [
                    self.simplified(side, its_care)
                    for side, its_care in zip(function.cofactors(), cares, strict=True)
                    if its_care != self.false
                ]
                result = self.manager.var(function.node_var()).ite(sides[0], sides[-1])
            self._simplified[function, care] = result
        return result


def _equal(one: Bdd, other: Bdd) -> Bdd:
    return one.equiv(other)


def _order(machine: Machine, systems: Sequence[System]) -> list[Node]:
    """Controls and state first; then each pin and each comparison, followed by what is computed from it alone."""
    atoms = neighbours_first(atom for system in systems for atom in system.atoms)
    anchors: list[Node] = [*machine.pins, *map(ir.Compare, atoms)]
    beside = {node: [node] for node in anchors}
    for register in machine.system.registers:
        if register.node in beside and isinstance(register.next, ir.Control):  # a pin that is cut loose
            beside[register.node].append(register.next)
    home = {node: node for node in beside}
    placed = {leaf for leaves in beside.values() for leaf in leaves}
    first: list[Node] = [*map(ir.Control, machine.system.controls), *machine.states]
    top = [leaf for leaf in first if leaf not in placed]
    placed.update(top)

    def near(node: Node, depth: int) -> Node | None:
        if node in home or not depth or len(node.args) > 4:
            return home.get(node)
        return next((found for arg in reversed(node.args) if (found := near(arg, depth - 1)) is not None), None)

    def place(leaf: Node, anchor: Node | None) -> None:
        placed.add(leaf)
        if anchor is None:
            top.append(leaf)
        else:
            home[leaf] = anchor
            beside[anchor].append(leaf)

    flags = {ir.reg(name) for name in machine.outputs} | {machine.sampled, machine.sensed}
    seen: set[Node] = set()
    ordered: set[Node] = set()
    for system in systems:
        for register in system.registers:
            for node in list(ir.walk([register.next], seen)):
                seen.add(node)
                if register.node in node.args and register.node not in placed:
                    place(register.node, None if register.node in flags else near(node, 3))
            if register.node not in placed:
                place(register.node, None if register.node in flags else near(register.next, 2))
        fresh = [node for node in system.nodes if node not in ordered]
        ordered.update(fresh)
        user = {arg: node for node in fresh for arg in node.args}
        for node in fresh:
            for leaf in node.args:
                if isinstance(leaf, ir.Leaf) and leaf not in placed:
                    anchor = near(node, 4)
                    # A choice about one contact belongs beside it. At the top, n of them make 2ⁿ nodes.
                    place(
                        leaf,
                        near(user[node], 4)
                        if anchor is None and isinstance(leaf, ir.Control) and node in user
                        else anchor,
                    )
    # A delay stands beside what it times. At the top, n of them make 2ⁿ nodes.
    for timer, quiet in machine.debouncers:
        own = [leaf for leaf in top if ir.state_read(leaf)[:1] == (timer,)]
        leaves: list[Node] = [*ir.every(ir.Reg, quiet)]
        anchor = next((home[leaf] for leaf in leaves if leaf in home), None)
        if anchor is not None and leaves[-1] in top and leaves[-1] not in flags:
            beside[anchor] += leaves[-1], *own
            top = [leaf for leaf in top if leaf not in {leaves[-1], *own}]
    blocks = [*([leaf] for leaf in top), *beside.values()]
    if len(machine.states) > 1:
        rank = _sections(machine)
        blocks.sort(key=lambda leaves: min(filter(None, map(rank.get, leaves)), default=(-1, 0)))
    return [leaf for leaves in blocks for leaf in leaves]


def _sections(machine: Machine) -> dict[Node, tuple[int, int]]:
    """Each machine's leaves stand together: its state, its pins, then what its guards read.

    Otherwise a diagram would hold every combination of the machines' guards. What all machines read has no section.
    """
    regions = [region for group in machine.spec.groups for region in group]
    common = {*(flag for flag in machine.flags if flag not in machine.parts), *ir.state_read(machine.sampled)}
    common.update(ir.state_read(machine.sensed))
    rank: dict[Node, tuple[int, int]] = {}
    for number, region in enumerate(regions):
        rank.update(
            [(machine.state_of(region), (number, 0)), *((pin, (number, 2)) for pin in machine.pins_of([region]))]
        )
    for by_pins in (False, True):
        for number, region in enumerate(regions):
            roots = machine.pins_of([region]) if by_pins else [machine.state_of(region)]
            others = common | {
                n for n, part in machine.parts.items() if part != region.name and not part.endswith("()")
            }
            others |= set() if by_pins else set(region.switches)
            for leaf in machine.system.cone(roots, others).nodes:
                if (
                    isinstance(leaf, ir.Leaf)
                    and not isinstance(leaf, ir.Control)
                    and others.isdisjoint(ir.state_read(leaf))
                ):
                    rank.setdefault(leaf, (number, 1 if machine.parts.keys() & ir.state_read(leaf) else 3))
    return rank

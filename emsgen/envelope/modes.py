"""What the machine itself can do in a situation, and for how long, as binary decision diagrams.

A mode is the value of every register, for each timer the pair of thresholds that it lies between, and a band of SOC.
A timer may reach its next threshold in any cycle, and must within the cycles that lie between the two. Where it races
the equipment, `_in_time` keeps it from running out before it can.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..base.deadline import GaveUp, check_time
from ..machine import RUNNING, System, ir
from ..machine.bdd import Bdd, BddManager
from .sampled import BROKEN

BAND_BITS = 7
MAX_WORDS = 1024
_MEMO_SIZE = 20_000
_FEW_READS = 7  # a register that reads no more is a sample, a delay or a fault, and not part of a machine
_FEW_RETURNS = 12
_COSTLY_NODES = 10_000  # in the transition relation: about where a question starts to take a tenth of a second


class Move(NamedTuple):
    """Masks of the atoms that must hold and that must not, and whether SOC can fall and rise."""

    true: int
    false: int
    falls: bool
    rises: bool


Situation = tuple[tuple[Move, ...], ...]  # by circuit, then band
Region = tuple[int, ...]  # for each circuit, a mask of bands


class Stay(NamedTuple):
    """For each circuit, the cycles after which a run that stays in a region cannot show it: 0 to infinity."""

    deadlines: tuple[float, ...]

    @property
    def settled(self) -> list[int]:
        return [circuit for circuit, cycles in enumerate(self.deadlines) if cycles == math.inf]


class Threshold(NamedTuple):
    """One step of a timer, from the threshold before."""

    ticks: int  # since the timer's restart
    wait: int  # since the threshold before
    between: Bdd
    counting: Bdd  # there, and sure not to restart
    running: Bdd  # there, and not sure to restart
    reached: Bdd  # the transition that passes it


class Modes:
    """The transition relation of a system, with `tick` and `sample` high, its own choices free and other controls low.

    `patience` is the longest wait of the equipment in it.
    """

    def __init__(self, system: System, pins: tuple[str, ...], patience: int = 0) -> None:
        self._d = d = BddManager(self._leaf)
        self._pairs: dict[Any, list[tuple[Bdd, Bdd]]] = {}
        self._atoms: dict[Any, Bdd] = {}
        self._system, self.patience = system, patience
        several = bool(patience) or sum(bool(register.bits) for register in system.registers) > 1
        if several:
            self._order_by_machine()
        self._band = self._state("", BAND_BITS)
        for name in system.controls:
            self._leaf(ir.Control(name))
        self._pins = [self._state(name, 1)[0][0] for name in pins]
        self._order({*pins, *(register.name for register in system.registers if register.bits)})

        parts, start = [], []
        timers = {timer.name: timer for timer in system.timers}
        for register in system.registers:
            pairs = self._state(register.name, register.bits or 1)
            after = d.of(register.next)
            parts += [new.equiv(bit) for (_, new), bit in zip(pairs, after if register.bits else [after], strict=True)]
            start += [old if register.init >> n & 1 else ~old for n, (old, _) in enumerate(pairs)]
        self.thresholds: list[Threshold] = []
        restarts = {name: d.of(timer.restart) for name, timer in timers.items()}
        for atom in system.atoms:
            self._leaf(ir.Compare(atom))
        self._every_atom = d.all(self._atoms.values())
        for name, restart in restarts.items():
            thresholds = system.thresholds[name]
            pairs, below = self._state(name, len(thresholds)), d.true
            for (old, new), (first, last) in zip(pairs, itertools.pairwise((0, *thresholds)), strict=True):
                parts.append(restart.ite(~new, old.imp(new) & new.imp(below)))
                between = below & ~old
                if timers[name].counts is ir.TRUE:  # one that can pause need never run out
                    stays = (between & ~restart.exists(self._every_atom), between & (~restart).exists(self._every_atom))
                    self.thresholds.append(Threshold(last, last - first, between, *stays, ~old & new))
                start.append(~old)
                below = old
        self.thresholds.sort(key=lambda threshold: threshold.wait)
        self._step, self._start = d.all(reversed(parts)), d.all(start)
        pairs = [pair for pairs in self._pairs.values() for pair in pairs]
        self._old = d.all(old for old, _ in pairs)
        self._not_pins = d.all(old for old, _ in pairs if old not in self._pins)
        self._back = d.renaming([(new.node_var(), old) for old, new in pairs])
        self._memo: dict[Any, Any] = {}
        self.costly = self._step.node_count() > _COSTLY_NODES
        self._possible = self.closure(self._start, self._step.exists(self._every_atom), d.true)
        if several:
            self._forget_idle_samples(pins)
        variables = (self._atoms[atom] for atom in system.atoms)
        self._heeded = sum(1 << n for n, atom in enumerate(variables) if self._step.exists(atom) != self._step)
        self.words = self._words(self._possible)

    def _forget_idle_samples(self, pins: tuple[str, ...]) -> None:
        """A sample that changes nothing in any possible mode may be anything: then it no longer ties modes to cells."""
        step = self._step & self._possible
        for register in self._system.registers:
            old, new = self._pairs[register.name][0]
            sampled = (
                not register.bits and register.name not in (*pins, BROKEN) and list(ir.every(ir.Compare, register.next))
            )
            if sampled and step.exists(old) & self._possible == step:
                step, self._possible = step.exists(old & new), self._possible.exists(old)
        self._step = step

    def _order(self, outputs: set[str]) -> None:
        """Make the sequencer's variables, and leave the debouncers' for last. Other orders cost several times more."""
        registers = [register for register in self._system.registers if register.name not in self._pairs]
        debounced: set[str] = set()
        for register in registers:
            if register.name in outputs:
                self._leaf(register.node)
        for timer in self._system.timers:
            reads = {node.name for node in ir.every(ir.Reg, timer.restart)}
            if reads & outputs:
                self._leaf(ir.Elapsed(timer.name, timer.limit))
            else:
                debounced |= reads
        for register in registers:
            if register.name not in debounced | outputs:
                self._leaf(register.node)
                self._d.of(register.next)

    def _order_by_machine(self) -> None:
        """Each machine's variables together, after the samples and delays that it is the first to read.

        With all pins first, as suits one machine, the relation would be the product of the machines'.
        """
        system = self._system
        roots = {r.name: (r.next,) for r in system.registers} | {timer.name: timer.roots for timer in system.timers}
        leaves = {name: [node for node in ir.walk(nodes) if not node.args] for name, nodes in roots.items()}
        reads = {name: list(dict.fromkeys(n for leaf in leaves[name] for n in ir.state_read(leaf))) for name in roots}
        counters = {r.name for r in system.registers if any(n.args[0] is r.node for n in ir.every(ir.Plus, r.next))}
        order: list[str] = []

        def with_its_inputs(name: str, above: tuple[str, ...] = ()) -> Iterator[str]:
            for other in reads[name]:
                if len(reads[other]) <= _FEW_READS and other not in (*order, *above, name):
                    yield from with_its_inputs(other, (*above, name))
            yield name

        for name in (register.name for register in system.registers if len(reads[register.name]) > _FEW_READS):
            timers = (timer.name for timer in system.timers if timer.name in reads[name])
            new = [
                n for n in dict.fromkeys(n for each in (name, *timers) for n in with_its_inputs(each)) if n not in order
            ]
            # What only follows a machine, as a counter or a contact does, goes right behind it.
            at = 1 + max((order.index(other) for other in reads[name] if other in order), default=len(order))
            at = at if name.startswith("_") or name in counters else len(order)
            order[at:at] = new
        widths = {r.name: r.bits or 1 for r in system.registers} | {n: len(t) for n, t in system.thresholds.items()}
        for name in dict.fromkeys([*order, *roots]):
            for leaf in leaves[name]:
                if isinstance(leaf, ir.Control) or (isinstance(leaf, ir.Compare) and len(reads[name]) <= _FEW_READS):
                    self._leaf(leaf)
            self._state(name, widths[name])

    def _state(self, name: str, bits: int) -> list[tuple[Bdd, Bdd]]:
        """Variables for a value before and after a cycle. Made on first use, which keeps related ones close."""
        if name not in self._pairs:
            self._pairs[name] = [(self._d.variable(), self._d.variable()) for _ in range(bits)]
        return self._pairs[name]

    def _leaf(self, node: ir.Leaf) -> Bdd | list[Bdd]:
        match node:
            case ir.Control(name) if not name.startswith("_"):
                return self._d.true if name in RUNNING else self._d.false
            case ir.Control(free) | ir.Compare(free):
                if free not in self._atoms:
                    self._atoms[free] = self._d.variable()
                return self._atoms[free]
            case ir.Elapsed(timer, ticks):
                thresholds = self._system.thresholds[timer]
                return self._state(timer, len(thresholds))[thresholds.index(ticks)][0]
            case ir.Reg(name, width):
                bits = [old for old, _ in self._state(name, width or 1)]
                return bits if width else bits[0]
            case ir.Reading() | ir.Reached():
                raise AssertionError("`with_equipment` lets no such number through")

    def _words(self, modes: Bdd) -> list[int]:
        found = [(0, modes.exists(self._not_pins))]
        for pin in self._pins:
            halves = ((word << 1 | on, part & (pin if on else ~pin)) for word, part in found for on in (0, 1))
            found = [(word, part) for word, part in halves if part.satisfiable()]
            if len(found) > MAX_WORDS:
                raise GaveUp(f"the controller can show more than {MAX_WORDS} switch words")
        return [word for word, _ in found]

    def image(self, modes: Bdd, relation: Bdd) -> Bdd:
        check_time()
        return self._d.some(modes, relation, self._old).substitute(self._back)

    def closure(self, modes: Bdd, relation: Bdd, within: Bdd) -> Bdd:
        while modes != within and (more := modes | self.image(modes, relation) & within) != modes:
            modes = more
        return modes

    def remembered(self, method: Any, *arguments: Any) -> Any:
        key = method.__name__, arguments
        if key not in self._memo:
            if len(self._memo) >= _MEMO_SIZE:
                self._memo.clear()
            found = method(*arguments)
            self._memo[key] = found
        return self._memo[key]

    def circuit(self, words: Iterable[int]) -> Bdd:
        """The modes that show one of these words."""
        places = range(len(self._pins) - 1, -1, -1)
        return self._d.any(self._d.cube(self._pins, (word >> n & 1 for n in places)) for word in words)

    def _bands(self, mask: int, side: int) -> Bdd:
        bits = [pair[side] for pair in self._band]
        bands = (band for band in range(mask.bit_length()) if mask >> band & 1)
        return self._d.any(self._d.cube(bits, (band >> n & 1 for n in range(BAND_BITS))) for band in bands)

    def _allowed(self, row: tuple[Move, ...]) -> Bdd:
        d, parts = self._d, []
        atoms = [self._atoms[atom] for atom in self._system.atoms]
        for band, (true, false, falls, rises) in enumerate(row):
            onward = 1 << band | falls * ((1 << band) - 1) | rises * ((1 << len(row)) - (1 << band))
            if self.patience:  # to tie the bands to the contacts would cost ten times as much
                onward = (1 << len(row)) - 1
            fixed = d.all(
                a if true >> n & 1 else ~a for n, a in enumerate(atoms) if ((true | false) & self._heeded) >> n & 1
            )
            parts.append(self.remembered(self._bands, 1 << band, 0) & self.remembered(self._bands, onward, 1) & fixed)
        return d.any(parts)

    def _relation(self, circuits: tuple[Bdd, ...], situations: frozenset[Situation]) -> Bdd:
        """One cycle in any of the situations."""
        d = self._d
        rows = [{situation[n] for situation in situations} for n in range(len(circuits))]
        allowed = d.any(
            shown & d.any(self.remembered(self._allowed, row) for row in options)
            for shown, options in zip(circuits, rows, strict=True)
        )
        return self.remembered(self._joined, allowed)

    def _joined(self, allowed: Bdd) -> Bdd:
        return self._d.some(self._step, allowed, self._every_atom)

    def _reachable(self, relations: tuple[Bdd, ...], band: int) -> Bdd:
        modes = start = self._start & self._bands(1 << band, 0)
        before = None
        while before is None or modes != before:
            before = modes
            for relation in relations:
                modes |= self.image(modes, relation)
        while self.patience:
            anyhow = modes & self._d.any(relations)
            if (fewer := self.closure(start, anyhow & self._in_time(modes, anyhow), modes)) == modes:
                break
            modes = fewer
        return modes

    def _in_time(self, modes: Bdd, relation: Bdd) -> Bdd:
        """The transitions that are left, given that a timer passes a threshold only after its whole wait.

        Every run stays within `modes`. One that passes a threshold has just spent the wait with that timer running,
        so it is in one of the modes that can be left after so long there.
        """
        allowed = self._d.true
        for threshold in self.thresholds:
            if threshold.wait > 2 and (running := modes & threshold.running).satisfiable():
                allowed &= threshold.reached.imp(self.after(running, relation, threshold.wait - 1, self.patience))
        return allowed

    def after(self, modes: Bdd, relation: Bdd, cycles: float, longest: float = math.inf) -> Bdd:
        """Those of `modes` that a run can be in once it has stayed among them for `cycles` or more."""
        while True:
            wait, later = self.later(modes, relation, min(cycles, longest))
            if not wait or wait > cycles:
                return modes
            cycles, modes = cycles - wait, later

    def relation(self, circuits: tuple[Bdd, ...], situations: frozenset[Situation]) -> Bdd:
        return self.remembered(self._relation, circuits, situations)

    def inside(self, circuits: tuple[Bdd, ...], modes: Bdd, region: Region) -> Bdd:
        return self.remembered(self._inside, circuits, modes, region)

    def changes(self, modes: Bdd, relation: Bdd, names: Iterable[str]) -> bool:
        """Whether one of these registers can change in a cycle that starts in one of `modes`."""
        moves = self._d.any(old ^ new for name in names for old, new in self._pairs[name])
        return bool((modes & moves & relation).satisfiable())

    def reachable(self, circuits: tuple[Bdd, ...], situations: frozenset[Situation], band: int) -> Bdd:
        """Every mode that can follow a reset in `band`, however the situations take turns."""
        # Where the situations say much, one relation for all would be far larger than theirs together.
        groups = [situations] if self.patience else [frozenset([one]) for one in sorted(situations)]
        return self.remembered(self._reachable, tuple(self.relation(circuits, group) for group in groups), band)

    def possible(self, bands: int) -> Bdd:
        """Every mode that any inputs at all can bring, in every band: more modes than `reachable`, but far simpler."""
        return self._possible & self._bands((1 << bands) - 1, 0)

    def _inside(self, circuits: tuple[Bdd, ...], modes: Bdd, region: Region) -> Bdd:
        bands = (self.remembered(self._bands, mask, 0) for mask in region)
        return modes & self._d.any(shown & band for shown, band in zip(circuits, bands, strict=True))

    def shown(self, circuits: tuple[Bdd, ...], modes: Bdd, band: int) -> list[int]:
        """The circuits that these modes have in a band."""
        return self.among(circuits, modes & self._bands(1 << band, 0), range(len(circuits)))

    def among(self, circuits: Sequence[Bdd], modes: Bdd, among: Iterable[int]) -> list[int]:
        words = modes.exists(self._not_pins)
        return [n for n in among if (words & circuits[n]).satisfiable()]

    def breaks_assumption(
        self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], bands: int
    ) -> bool:
        """Whether an assumption can be false in a cycle that starts in one of `modes`, within a mask of bands."""
        relation = self.relation(circuits, situations)
        after = self.remembered(self.image, modes & self._bands(bands, 0), relation)
        return bool((after & self._leaf(ir.reg(BROKEN))).satisfiable())

    def stay(self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], region: Region) -> Stay:
        """How long each circuit can last in a run that starts in any of `modes` and never leaves the region.

        `modes` must be closed under the situations, as those from `reachable` and `possible` are.
        """
        return self.remembered(self._stay, circuits, modes, situations, region)

    def _stay(self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], region: Region) -> Stay:
        modes = self.remembered(self._inside, circuits, modes, region)
        deadlines, cycles = [0.0] * len(circuits), 0
        left = self.among(circuits, modes, range(len(circuits)))
        while left:
            relation = self.relation(circuits, situations)
            if not cycles:
                resting = self.among(circuits, modes & self.remembered(self._resting, relation), left)
            wait, later = self.later(modes, relation) if left != resting else (0, modes)
            cycles, modes = cycles + wait, later
            for circuit in left:
                deadlines[circuit] = cycles if wait else math.inf
            left = self.among(circuits, modes, left) if wait else []
        return Stay(tuple(deadlines))

    def returns(
        self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], bands: int, to: tuple[int, ...]
    ) -> bool:
        """Whether a run that stays in a mask of bands can leave the circuits `to`, and come back, without end."""
        return self.remembered(self._returns, circuits, modes, situations, bands, to)

    def _returns(
        self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], bands: int, to: tuple[int, ...]
    ) -> bool:
        """Keep the modes that can come after one more return, and after any wait. If none are left, returns end."""
        relation, there = self.remembered(self._relation, circuits, situations), self._d.any(circuits[n] for n in to)
        modes, before = modes & self._bands(bands, 0), None
        while modes.satisfiable() and (before is None or modes != before):
            before = modes
            modes = self.closure(self.image(modes & ~there, relation) & there & modes, relation, modes)
            modes = self.after(modes, relation, math.inf)
        return bool(modes.satisfiable())

    def most_returns(
        self,
        circuits: tuple[Bdd, ...],
        modes: Bdd,
        situations: frozenset[Situation],
        bands: int,
        to: tuple[int, ...],
        waits: tuple[tuple[int, int], ...],
    ) -> tuple[float, int]:
        """How often a run that stays in a mask of bands can enter the circuits `to`, beside any number of times in
        bursts; and the cycles that those last in all.

        It has just spent one of `waits` in one band: each is the band, and the cycles.
        """
        relation, there = self.relation(circuits, situations), self._d.any(circuits[n] for n in to)
        start = self._d.any(self.after(modes & self._bands(1 << band, 0), relation, cycles) for band, cycles in waits)
        modes &= self._bands(bands, 0)
        for bursts in (False, True):
            left, cycles = self.closure(start, relation, modes), 0
            for count in range(_FEW_RETURNS + 1):
                left = self.closure(self.image(left & ~there, relation) & there & modes, relation, modes)
                if not left.satisfiable():
                    return count, cycles
                wait = int(bursts)
                while wait:
                    wait, left = self.later(left, relation)
                    cycles += wait
        return math.inf, 0

    def _resting(self, relation: Bdd) -> Bdd:
        """Modes that can follow themselves with no timer counting. No wait rules these out, so none need be tried."""
        return relation.substitute(self._back) & self._d.all(~threshold.counting for threshold in self.thresholds)

    def later(self, modes: Bdd, relation: Bdd, longest: float = math.inf, stepped: Bdd = None) -> tuple[int, Bdd]:
        """The shortest wait after which fewer of the modes are possible, and those; 0 if no wait rules any out.

        `stepped` are the modes that are possible after a wait of 1, if that is not just one cycle of `relation`.
        """
        if (later := (self.image(modes, relation) if stepped is None else stepped) & modes) != modes:
            return 1, later
        for wait, timers in itertools.groupby(self.thresholds, lambda threshold: threshold.wait):
            if wait > longest:
                break
            # Within `wait` cycles, each of these timers has a cycle in which it does not just count on.
            for timer in timers:
                if (modes & timer.counting).satisfiable():
                    moved = modes & (~timer.between | self.image(modes & ~timer.counting, relation))
                    later &= self.closure(moved, relation, modes)
            if later != modes:
                return wait, later
        return 0, modes


@functools.lru_cache(maxsize=4)
def modes_of(system: System, pins: tuple[str, ...], patience: int = 0) -> Modes:
    """Kept, because margins and sizing ask the same of one controller for many plants."""
    return Modes(system, pins, patience)

"""What the machine itself can do in a situation, and for how long, as binary decision diagrams.

A mode is the value of every register, for each timer the pair of thresholds that it lies between, and a band of SOC.
A timer may reach its next threshold in any cycle, and must within the cycles that lie between the two.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..base.deadline import GaveUp, check_time
from ..machine import RUNNING, System, ir
from ..machine.bdd import Bdd, BddManager
from .sampled import BROKEN, EARLY

BAND_BITS = 7
MAX_WORDS = 1024
_MEMO_SIZE = 20_000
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


class Modes:
    """The transition relation of a system, with `tick` and `sample` high, `EARLY` free and other controls low."""

    def __init__(self, system: System, pins: tuple[str, ...]) -> None:
        self._d = d = BddManager(self._leaf)
        self._pairs: dict[Any, list[tuple[Bdd, Bdd]]] = {}
        self._atoms: dict[Any, Bdd] = {}
        self._system = system
        self._band = self._state("", BAND_BITS)
        self._early = d.variable()
        self._pins = [self._state(name, 1)[0][0] for name in pins]
        self._order({*pins, *(register.name for register in system.registers if register.bits)})

        parts, start = [], []
        timers = {timer.name: timer for timer in system.timers}
        for register in system.registers:
            pairs = self._state(register.name, register.bits or 1)
            after = d.of(register.next)
            parts += [new.equiv(bit) for (_, new), bit in zip(pairs, after if register.bits else [after], strict=True)]
            start += [old if register.init >> n & 1 else ~old for n, (old, _) in enumerate(pairs)]
        self._waits: dict[int, list[tuple[Bdd, Bdd]]] = {}  # by length: (between two thresholds, and not restarting)
        restarts = {name: d.of(timer.restart) for name, timer in timers.items()}
        self._every_atom = self._early & d.all(self._leaf(ir.Compare(atom)) for atom in system.atoms)
        for name, restart in restarts.items():
            thresholds = system.thresholds[name]
            pairs, below = self._state(name, len(thresholds)), d.true
            for (old, new), (first, last) in zip(pairs, itertools.pairwise((0, *thresholds)), strict=True):
                parts.append(restart.ite(~new, old.imp(new) & new.imp(below)))
                between = below & ~old
                self._waits.setdefault(last - first, []).append((between, between & ~restart.exists(self._every_atom)))
                start.append(~old)
                below = old
        self._step, self._start = d.all(reversed(parts)), d.all(start)
        pairs = [pair for pairs in self._pairs.values() for pair in pairs]
        self._old = d.all(old for old, _ in pairs)
        self._not_pins = d.all(old for old, _ in pairs if old not in self._pins)
        self._back = d.renaming([(new.node_var(), old) for old, new in pairs])
        self._memo: dict[Any, Any] = {}
        self.costly = self._step.node_count() > _COSTLY_NODES
        self._possible = self._closure(self._start, self._step.exists(self._every_atom), d.true)
        self.words = self._words(self._possible)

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

    def _state(self, name: str, bits: int) -> list[tuple[Bdd, Bdd]]:
        """Variables for a value before and after a cycle. Made on first use, which keeps related ones close."""
        if name not in self._pairs:
            self._pairs[name] = [(self._d.variable(), self._d.variable()) for _ in range(bits)]
        return self._pairs[name]

    def _leaf(self, node: ir.Leaf) -> Bdd | list[Bdd]:
        match node:
            case ir.Control(name):
                return self._early if name == EARLY else self._d.true if name in RUNNING else self._d.false
            case ir.Compare(atom):
                if atom not in self._atoms:
                    self._atoms[atom] = self._d.variable()
                return self._atoms[atom]
            case ir.Elapsed(timer, ticks):
                thresholds = self._system.thresholds[timer]
                return self._state(timer, len(thresholds))[thresholds.index(ticks)][0]
            case ir.Reg(name, width):
                bits = [old for old, _ in self._state(name, width or 1)]
                return bits if width else bits[0]
            case ir.Reading() | ir.Reached():
                raise AssertionError("`with_assumptions` lets no such number through")

    def _words(self, modes: Bdd) -> list[int]:
        found = [(0, modes.exists(self._not_pins))]
        for pin in self._pins:
            halves = ((word << 1 | on, part & (pin if on else ~pin)) for word, part in found for on in (0, 1))
            found = [(word, part) for word, part in halves if part.satisfiable()]
            if len(found) > MAX_WORDS:
                raise GaveUp(f"the controller can show more than {MAX_WORDS} switch words")
        return [word for word, _ in found]

    def _image(self, modes: Bdd, relation: Bdd) -> Bdd:
        check_time()
        return self._d.some(modes, relation, self._old).substitute(self._back)

    def _closure(self, modes: Bdd, relation: Bdd, within: Bdd) -> Bdd:
        while modes != within and (more := modes | self._image(modes, relation) & within) != modes:
            modes = more
        return modes

    def _remembered(self, method: Any, *arguments: Any) -> Any:
        key = method.__name__, arguments
        if (found := self._memo.get(key)) is None:
            if len(self._memo) >= _MEMO_SIZE:
                self._memo.clear()
            found = self._memo[key] = method(*arguments)
        return found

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
            fixed = d.all(a if true >> n & 1 else ~a for n, a in enumerate(atoms) if (true | false) >> n & 1)
            parts.append(self._remembered(self._bands, 1 << band, 0) & self._remembered(self._bands, onward, 1) & fixed)
        return d.any(parts)

    def _relation(self, circuits: tuple[Bdd, ...], situations: frozenset[Situation]) -> Bdd:
        """One cycle in any of the situations."""
        d = self._d
        rows = [{situation[n] for situation in situations} for n in range(len(circuits))]
        allowed = d.any(
            shown & d.any(self._remembered(self._allowed, row) for row in options)
            for shown, options in zip(circuits, rows, strict=True)
        )
        return d.some(self._step, allowed, self._every_atom)

    def _reachable(self, circuits: tuple[Bdd, ...], situations: frozenset[Situation], band: int) -> Bdd:
        # One relation for all the situations would be far larger than these together.
        relations = [self._remembered(self._relation, circuits, frozenset([one])) for one in sorted(situations)]
        modes, before = self._start & self._bands(1 << band, 0), None
        while before is None or modes != before:
            before = modes
            for relation in relations:
                modes |= self._image(modes, relation)
        return modes

    def reachable(self, circuits: tuple[Bdd, ...], situations: frozenset[Situation], band: int) -> Bdd:
        """Every mode that can follow a reset in `band`, however the situations take turns."""
        return self._remembered(self._reachable, circuits, situations, band)

    def possible(self, bands: int) -> Bdd:
        """Every mode that any inputs at all can bring, in every band: more modes than `reachable`, but far simpler."""
        return self._possible & self._bands((1 << bands) - 1, 0)

    def _inside(self, circuits: tuple[Bdd, ...], modes: Bdd, region: Region) -> Bdd:
        bands = (self._remembered(self._bands, mask, 0) for mask in region)
        return modes & self._d.any(shown & band for shown, band in zip(circuits, bands, strict=True))

    def shown(self, circuits: tuple[Bdd, ...], modes: Bdd, band: int) -> list[int]:
        """The circuits that these modes have in a band."""
        return self._shown(circuits, modes & self._bands(1 << band, 0), range(len(circuits)))

    def _shown(self, circuits: Sequence[Bdd], modes: Bdd, among: Iterable[int]) -> list[int]:
        words = modes.exists(self._not_pins)
        return [n for n in among if (words & circuits[n]).satisfiable()]

    def breaks_assumption(
        self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], bands: int
    ) -> bool:
        """Whether an assumption can be false in a cycle that starts in one of `modes`, within a mask of bands."""
        relation = self._remembered(self._relation, circuits, situations)
        after = self._remembered(self._image, modes & self._bands(bands, 0), relation)
        return bool((after & self._leaf(ir.reg(BROKEN))).satisfiable())

    def stay(self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], region: Region) -> Stay:
        """How long each circuit can last in a run that starts in any of `modes` and never leaves the region.

        `modes` must be closed under the situations, as those from `reachable` and `possible` are.
        """
        return self._remembered(self._stay, circuits, modes, situations, region)

    def _stay(self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], region: Region) -> Stay:
        modes = self._remembered(self._inside, circuits, modes, region)
        deadlines, cycles = [0.0] * len(circuits), 0
        left = self._shown(circuits, modes, range(len(circuits)))
        while left:
            relation = self._remembered(self._relation, circuits, situations)
            if not cycles:
                resting = self._shown(circuits, modes & self._remembered(self._resting, relation), left)
            wait, later = self._later(modes, relation) if left != resting else (0, modes)
            cycles, modes = cycles + wait, later
            for circuit in left:
                deadlines[circuit] = cycles if wait else math.inf
            left = self._shown(circuits, modes, left) if wait else []
        return Stay(tuple(deadlines))

    def returns(
        self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], bands: int, to: tuple[int, ...]
    ) -> bool:
        """Whether a run that stays in a mask of bands can leave the circuits `to`, and come back, without end."""
        return self._remembered(self._returns, circuits, modes, situations, bands, to)

    def _returns(
        self, circuits: tuple[Bdd, ...], modes: Bdd, situations: frozenset[Situation], bands: int, to: tuple[int, ...]
    ) -> bool:
        """Keep the modes that can come after one more return, and after any wait. If none are left, returns end."""
        relation, there = self._remembered(self._relation, circuits, situations), self._d.any(circuits[n] for n in to)
        modes, before = modes & self._bands(bands, 0), None
        while modes.satisfiable() and (before is None or modes != before):
            before, wait = modes, 1
            modes = self._closure(self._image(modes & ~there, relation) & there & modes, relation, modes)
            while wait and modes.satisfiable():
                wait, modes = self._later(modes, relation)
        return bool(modes.satisfiable())

    def _resting(self, relation: Bdd) -> Bdd:
        """Modes that can follow themselves with no timer counting. No wait rules these out, so none need be tried."""
        return relation.substitute(self._back) & self._d.all(~c for timers in self._waits.values() for _, c in timers)

    def _later(self, modes: Bdd, relation: Bdd) -> tuple[int, Bdd]:
        """The shortest wait after which fewer of the modes are possible, and those; 0 if no wait rules any out."""
        if (later := self._image(modes, relation) & modes) != modes:
            return 1, later
        for wait, timers in sorted(self._waits.items()):
            # Within `wait` cycles, each of these timers has a cycle in which it does not just count on.
            for between, counting in timers:
                if (modes & counting).satisfiable():
                    moved = modes & (~between | self._image(modes & ~counting, relation))
                    later &= self._closure(moved, relation, modes)
            if later != modes:
                return wait, later
        return 0, modes


@functools.lru_cache(maxsize=4)
def modes_of(system: System, pins: tuple[str, ...]) -> Modes:
    """Kept, because margins and sizing ask the same of one controller for many plants."""
    return Modes(system, pins)

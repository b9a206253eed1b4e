"""A guess at which flip-flops of two chips are twins, from simulation. No proof rests on it.

All start in one class. States in which each class moves as one are stepped, and a class splits if it then does not
(C. A. J. van Eijk, "Sequential equivalence checking without state space traversal", 1998).
"""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence

from ..equiv.gates import LOW, Gates

_LANES, _CALM_ROUNDS = 1 << 12, 3


def classes(
    gates: Gates, nexts: Mapping[int, int], initial: Mapping[int, bool], free: Sequence[int], differs: int
) -> list[list[int]] | None:
    """Flip-flops that seem to leave their values at power-up together. None if even these allow `differs`."""
    chance, flops, mask = random.Random(0), list(nexts), (1 << _LANES) - 1
    run = gates.compiled([*flops, *free], [differs, *nexts.values()])
    groups, calm = [[LOW, *flops]], 0

    def plane() -> int:
        """In a quarter of the lanes nearly all are 1, and in a quarter 0, so that carries travel."""
        bits, rare = chance.getrandbits(_LANES), chance.getrandbits(_LANES // 2)
        rare &= chance.getrandbits(_LANES // 2) & chance.getrandbits(_LANES // 2) & chance.getrandbits(_LANES // 2)
        return bits >> _LANES // 2 << _LANES // 2 | rare ^ (1 << _LANES // 4) - 1

    while calm < _CALM_ROUNDS:
        state: dict[int, int] = {}
        for group in groups:
            moved = 0 if group[0] == LOW else plane() ^ -initial[group[0]]
            state |= {flop: moved ^ -initial[flop] for flop in group if flop != LOW}
        wrong, *results = run([*(state[flop] for flop in flops), *(plane() for _ in free)])
        if wrong & mask:
            return None
        after, parts = dict(zip(flops, results, strict=True)), dict[tuple[int, int], list[int]]()
        for number, group in enumerate(groups):
            for flop in group:
                parts.setdefault((number, flop and (after[flop] ^ -initial[flop]) & mask), []).append(flop)
        groups, calm = list(parts.values()), calm + 1 if len(parts) == len(groups) else 0

    return [group for group in groups if group[0] != LOW]

"""Nodes as binary decision diagrams (BDDs), which hold sets of words or states without listing them."""

from __future__ import annotations

import gc
import mmap
import operator
import os
import resource
from collections.abc import Callable, Iterable
from typing import Any, assert_never

from ..base.deadline import GaveUp, check_time
from . import ir
from .ir import Node

Bdd = Any  # oxidd.bcdd.BCDDFunction
MAX_NODES = 1 << 24  # about 400 MB, claimed only as it is used
_NODE_BYTES = 64  # of address space
_STACK_BYTES = 1 << 26  # of each manager's worker thread; OxiDD's default is a gigabyte


def _new_manager() -> Any:
    """OxiDD aborts the process if it cannot reserve its memory, so a cap on address space is probed first."""
    from oxidd.bcdd import BCDDManager

    os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK_BYTES))
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    nodes = MAX_NODES
    if cap != resource.RLIM_INFINITY:
        gc.collect()  # finished managers hold their address space until then
        nodes = min(nodes, cap // 16 // _NODE_BYTES)  # a proof has several at once
    try:
        size = _NODE_BYTES * nodes + 6 * _STACK_BYTES
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, prot=0).close()
    except OSError:
        raise GaveUp("there is too little memory; raise the limit that `ulimit -v` shows") from None
    return BCDDManager(nodes, 1 << 19, 1)


class BddManager:
    """`leaf` gives the diagram of a control, atom, register or timer test: a list, low bit first, if it has `bits`."""

    def __init__(self, leaf: Callable[[ir.Leaf], Any]) -> None:
        from oxidd.bcdd import BCDDFunction
        from oxidd.util import BooleanOperator

        self.manager = _new_manager()
        self.true, self.false = self.manager.true(), self.manager.false()
        self.renaming = BCDDFunction.make_substitution
        self._and = BooleanOperator.AND
        self._leaf = leaf
        self._done: dict[Node, Any] = {}

    def variable(self) -> Bdd:
        """A new variable, ordered below all earlier ones."""
        return self.manager.var(self.manager.add_vars(1)[0])

    def all(self, parts: Iterable[Bdd]) -> Bdd:
        return _folded(operator.and_, parts, self.true)

    def any(self, parts: Iterable[Bdd]) -> Bdd:
        return _folded(operator.or_, parts, self.false)

    def some(self, left: Bdd, right: Bdd, variables: Bdd) -> Bdd:
        """Where `left` and `right` both hold for some value of `variables`."""
        return left.apply_exists(self._and, right, variables)

    def cube(self, variables: Iterable[Bdd], values: Iterable[object]) -> Bdd:
        literals = [variable if value else ~variable for variable, value in zip(variables, values, strict=True)]
        return self.all(reversed(literals))

    def of(self, root: Node) -> Any:
        for node in ir.walk([root], self._done):
            check_time()
            self._done[node] = self._translate(node, [self._done[arg] for arg in node.args])
        return self._done[root]

    def _translate(self, node: Node, args: list[Any]) -> Any:
        match node:
            case ir.Const():
                bits = [self.true if node.value >> place & 1 else self.false for place in range(node.bits or 1)]
                return bits if node.bits else bits[0]
            case ir.Control() | ir.Compare() | ir.Reading() | ir.Reg() | ir.Elapsed() | ir.Reached():
                return self._leaf(node)
            case ir.Wire():
                return args[0]
            case ir.Not():
                return ~args[0]
            case ir.And():
                return self.all(args)
            case ir.Or():
                return self.any(args)
            case ir.Xor():
                return args[0] ^ args[1]
            case ir.Equal():
                return self.all(left.equiv(right) for left, right in zip(*args, strict=True))
            case ir.Above():
                result = self.false
                for place, bit in enumerate(args[0]):
                    result = bit & result if node.limit >> place & 1 else bit | result
                return result
            case ir.Plus():  # a bit turns if all below it are 1 or, going down, 0
                carries = args[0] if node.amount > 0 else [~bit for bit in args[0]]
                return [bit ^ self.all(carries[:place]) for place, bit in enumerate(args[0])]
            case ir.Select():
                cases, result = ir.cases_of(args)
                for test, value in reversed(cases):
                    result = list(map(test.ite, value, result)) if node.bits else test.ite(value, result)
                return result
            case _:
                assert_never(node)


def _folded(operation: Callable[[Bdd, Bdd], Bdd], parts: Iterable[Bdd], neutral: Bdd) -> Bdd:
    """In pairs, as a balanced tree. One by one, a long list would take quadratic time."""
    layer = list(parts) or [neutral]
    while len(layer) > 1:
        if len(layer) > 4:
            check_time()
        layer = [*map(operation, layer[::2], layer[1::2]), *layer[len(layer) // 2 * 2 :]]
    return layer[0]

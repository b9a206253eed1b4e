"""A spec's conditions as nodes, and what they say while some of their inputs are unknown."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

from ..spec import Condition, Spec
from ..spec.condition import DELAYS
from ..spec.model import PARTIAL
from . import ir
from .ir import Node


class View:
    """Turns a spec's conditions into nodes. `leaf` gives the meaning of atoms, names and delays in this view."""

    def __init__(self, leaf: Callable[[Condition], Node]) -> None:
        self._leaf = leaf
        self._done: dict[int, tuple[Condition, Node]] = {}

    def __call__(self, condition: Condition) -> Node:
        if id(condition) not in self._done:
            self._done[id(condition)] = condition, self._translate(condition)
        return self._done[id(condition)][1]

    def _translate(self, condition: Condition) -> Node:
        parts = [] if condition.op in DELAYS else list(map(self, condition.args))
        match condition.op:
            case "const":
                return ir.const(condition.value)
            case "not":
                return ~parts[0]
            case "and":
                return ir.all_of(parts)
            case "or":
                return ir.any_of(parts)
            case "xor":
                return parts[0] ^ parts[1]
            case "at_least":
                return ir.at_least(condition.value, parts)
        return self._leaf(condition)


def surely_true(root: Node, unknown: Collection[Node]) -> Node:
    """`root` is true whatever the values of `unknown`, by three-valued logic. It is `root` if that reads none."""
    known: dict[Node, tuple[Node, Node]] = dict.fromkeys(unknown, (ir.FALSE, ir.FALSE))  # surely true, surely false
    for node in ir.walk([root], unknown):
        if not any(arg in known for arg in node.args):
            continue
        yes, no = zip(*(known.get(arg, (arg, ~arg)) for arg in node.args), strict=True)
        if isinstance(node, ir.Not):
            known[node] = no[0], yes[0]
        elif isinstance(node, ir.And):
            known[node] = ir.all_of(yes), ir.any_of(no)
        elif isinstance(node, ir.Or):
            known[node] = ir.any_of(yes), ir.all_of(no)
        else:
            assert isinstance(node, ir.Xor), "a condition has no other operator"
            known[node] = (yes[0] & no[1]) | (no[0] & yes[1]), (yes[0] & yes[1]) | (no[0] & no[1])
    return known[root][0] if root in known else root


def _once_known(root: Node, unknown: Collection[Node], sampled: Node) -> Node:
    """`root` is true. Until the first sample, it must be true whatever the values of `unknown`."""
    regardless = surely_true(root, unknown)
    return root if regardless is root else root & (sampled | regardless)


def once_sampled(spec: Spec, root: Node, leaves: Mapping[Node, Condition], sensed: Node, sampled: Node) -> Node:
    """`root` is true, whatever its unknown `leaves` are.

    One that reads a measurement is unknown until any sample is `sensed`. If that input is not live, it is unknown until
    a whole one is `sampled`.
    """
    read = {node: leaves[node] for node in ir.walk([root]) if node in leaves}
    known = _once_known(root, {node for node, leaf in read.items() if spec.reads_inputs(leaf)}, sensed)
    if not spec.partial:
        return known
    return known & _once_known(root, {node for node, leaf in read.items() if spec.awaits(leaf)}, sampled)


def whole_sample(spec: Spec) -> Node:
    """A sample in which every essential source has a new reading."""
    sample = ir.Control("sample") if spec.timed else ir.TRUE
    return sample & ~ir.Control(PARTIAL) if spec.partial else sample

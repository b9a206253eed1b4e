"""Traps that the graph of states cannot show: each transition is taken in some run, but a memory bars the way.

That may be a condition, a fault, a counter, or another machine that waits for this one.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..base.deadline import Deadline
from ..machine import Node, ir
from ..machine.bdd import Bdd
from ..spec import Region
from .engine import Engine, within_limits
from .space import Space

_MOST_COUNTED = 255  # a longer counter may show any value here


def stuck_by_memory(engine: Engine, region: Region, goals: Sequence[str], assumed: Node, deadline: Deadline) -> Node:
    """The values of the registers from which no run, without a reset, a trip or stale inputs, leads to one of `goals`.

    Any timer may expire at any moment here. That only adds runs, so whatever is found to be stuck really is.
    """
    machine, space = engine.machine, engine.space
    spec, roots = machine.spec, [machine.state_of(region), assumed]
    if not (machine.remembered or spec.faults or spec.counters or len(spec.regions) > 1):
        return ir.FALSE
    loose = {*(timer.name for timer in machine.system.timers), *(test.register for test in machine.system.set_times)}
    if len(spec.regions) > 1:  # pins only make a machine wait, and so do delays
        memories = {
            *machine.parts,
            *machine.flags,
            *(r.name for r in (*machine.remembered.values(), *machine.memories)),
        }
        loose |= {r.name for r in machine.system.registers if r.name not in memories} | {p.name for p in machine.pins}
    loose |= {port.name for port in spec.counters if port.max_code > _MOST_COUNTED}
    cone = machine.system.cone(roots, loose)
    registers, own = cone.registers, {register.node for register in cone.registers}
    calm = assumed & ~ir.Control("rst") & ~ir.Control("trip")
    for register in registers:
        calm &= register.node | ~register.next if register.name == "stale" else ir.TRUE
    with within_limits(deadline):
        comparisons = engine.comparisons(True, machine.system, deadline)
        allowed = space.of(calm) & engine.consistent(comparisons)
        free = space.variables(leaf for leaf in space.leaves if leaf not in own)
        after = space.renaming([(bit.node_var(), value) for bit, value in space.next_values(registers)])
        possible = engine.possible(machine.system, roots, loose, deadline).exists(free)
        leads_there = new = possible & space.of(ir.any_of(map(machine.in_state, goals)))
        while new.satisfiable():
            deadline.check()
            new = possible & space.some(new.substitute(after), allowed, free) & ~leads_there
            leads_there |= new
        return _as_node(space, space.simplified(~leads_there, possible), {})


def _as_node(space: Space, function: Bdd, done: dict[Bdd, Node]) -> Node:
    if function in (space.true, space.false):
        return ir.const(function == space.true)
    if function not in done:
        leaf, place = space.meaning[function.node_var()]
        codes = (ir.const(code, leaf.bits) for code in range(1 << leaf.bits) if code >> place & 1)
        bit = ir.any_of(ir.equal(leaf, code) for code in codes) if leaf.bits else leaf
        done[function] = ir.mux(bit, *(_as_node(space, side, done) for side in function.cofactors()))
    return done[function]

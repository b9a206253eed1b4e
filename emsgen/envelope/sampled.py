"""The machine as the all-weather proof sees it: with its assumptions watched, and with the delay of a real link."""

from __future__ import annotations

import functools
from dataclasses import replace

from ..loop.monitor import breaks
from ..machine import Machine, Node, System, ir, lower
from ..machine.builder import Builder
from ..machine.watcher import Watcher
from ..spec import Spec

# A spec's own names begin with a letter.
BROKEN = "_assumption_broken"  # a register: some assumption was false in the last cycle
EARLY = "_sample_early"  # a control whose name starts like this one may take any value in any cycle


@functools.lru_cache(maxsize=4)
def with_fixed_settings(spec: Spec) -> Machine:
    """Each setting can have only the value that it has, so a time is a plain threshold of its timer.

    Every source is taken to answer, so no sample is partial.
    """
    spec = replace(spec, several_sources=False, stale_inputs=())
    inputs = (replace(p, min_code=p.default, max_code=p.default) if p.kind != "input" else p for p in spec.inputs)
    return lower(replace(spec, inputs=tuple(inputs)))


def with_assumptions(machine: Machine, lag: int) -> System:
    watcher = Watcher(machine)
    if machine.spec.assumptions:
        broken = ir.any_of(breaks(watcher, rule, every_tick_sampled=not lag) for rule in machine.spec.assumptions)
        watcher.b.define(ir.reg(BROKEN), 0, ir.substitute(broken, {ir.Control("sample"): ir.TRUE}))
    return watcher.b.system()


def with_lag(system: System, timed: bool, lag: int, feedback: bool) -> System:
    """Samples come at any times, with at most `lag` cycles without one in a row. They never go stale.

    The proof lets any timer run out at once, and so before a sample has shown what the last move did. That matters
    where switches have `feedback` to the inputs. There, a wait that is longer than the lag also waits for a sample,
    which changes nothing in the real machine.
    """
    if not lag:
        return system
    b, sample = Builder(system.inputs, [*system.controls, EARLY], system.names), ir.reg("_sample")
    b.timer("_silence", sample)
    overdue = ~sample & ir.elapsed("_silence", lag - 1)
    b.define(sample, int(not timed), ir.Control(EARLY) | overdue)  # a board starts an ideal machine on a sample
    changes: dict[Node, Node] = {ir.Control("sample"): sample}
    for number, comparison in enumerate(() if timed else system.atoms):
        held = ir.reg(f"_held_{number}")
        changes[ir.Compare(comparison)] = ir.mux(sample, ir.Compare(comparison), held)
        b.define(held, 0, changes[ir.Compare(comparison)])
    timers = [timer for timer in system.timers if timer.restart is not ir.Control("sample")]
    for timer in system.timers:
        for ticks in system.thresholds[timer.name]:
            test = ir.elapsed(timer.name, ticks)
            if timer not in timers:
                changes[test] = ir.FALSE
            elif feedback and ticks > lag:
                changes[test] = test & ir.reg(f"_sampled_in_{timer.name}")
    new = ir.rebuilt(system.roots, changes)
    for register in system.registers:
        b.registers[register.name] = replace(register, next=new[register.next])
    for timer in timers:
        b.timer(timer.name, new[timer.restart], counts=new.get(timer.counts, ir.TRUE))
        if feedback and timer.limit > lag:
            flag = ir.reg(f"_sampled_in_{timer.name}")
            b.define(flag, 0, ~new[timer.restart] & (flag | sample))
    return b.system()

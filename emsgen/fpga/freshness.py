"""How long each source's readings count, in ticks."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from .field.plan import Channel, Streamed
from .layout import Layout
from .sampling import master_period_s


class Group(NamedTuple):
    """Inputs that are read together, through the pin `line`. The master's group may have none."""

    inputs: tuple[str, ...]
    line: str
    essential: bool
    overdue_ticks: int  # so long a reading waits for those of the other groups
    period_ticks: int


def groups(layout: Layout) -> list[Group]:
    plan, registers = layout.plan, layout.registers
    spared = {rule.input for rule in plan.spec.stale_inputs if not rule.essential}
    found: list[tuple[tuple[str, ...], str, Fraction]] = []
    for source in plan.failing:
        line = "adc_dout" if isinstance(source, Channel) else "rs485_rx"
        line = f"stream_{source.device}" if isinstance(source, Streamed) else line
        found.append(((source.port.name,), line, plan.period_s(source)))
    found += [(plan.served, "rx", master_period_s(registers, layout.board.link))] if plan.has_master else []
    timed = [(names, line, math.ceil(period_s / registers.tick_s) + 1) for names, line, period_s in found]
    return [
        Group(names, line, not names or not spared.issuperset(names), max(ticks, registers.window_ticks), ticks)
        for names, line, ticks in timed
    ]


def quiet_ticks(layout: Layout) -> dict[str, int]:
    """For each line, the ticks without an edge after which nothing from it counts. A lone group never waits."""
    every = groups(layout)
    if len(every) == 1:
        return {every[0].line: every[0].period_ticks + 1}
    return {one.line: 1 + max(each.overdue_ticks for each in every if each.line == one.line) for one in every}

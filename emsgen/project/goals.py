"""`[limits]` and `[goals]`, which both hold in a simulation and in the all-weather proof."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from ..envelope import Goals
from ..loop import Limits
from .target import Target

_FLOORS = ("soc_min_pct", "cell_min_v")
_CEILINGS = ("soc_max_pct", "cell_max_v", "max_charge_a", "max_discharge_a", "max_grid_kwh_per_day")


def goals_of(target: Target) -> Goals:
    """`[limits]` and `[goals]` joined: where both bound a quantity, the tighter bound. They hold for `goals.hours`.

    The load must be served unless `[goals]` says `always_served = false`, and then too if `[limits]` says `true`.
    """
    project = target.project
    assert project is not None
    limits, joined = project.limits, dict(vars(project.goals or Goals()))
    for name in _FLOORS + _CEILINGS:
        bounds = [bound for bound in (getattr(limits, name), joined[name]) if bound is not None]
        joined[name] = (max if name in _FLOORS else min)(bounds, default=None)
    stated = [
        table.start_up_s
        for name, table in (("limits", limits), ("goals", project.goals))
        if table and target.file and target.file.has(name, "start_up_s")
    ]
    joined["start_up_s"] = min(stated, default=0.0)
    joined["always_served"] |= bool(limits.always_served)
    with target.located("goals" if project.goals else "limits"):
        return Goals(**joined | _meaning_of_served(target))


def _meaning_of_served(target: Target) -> dict[str, Any]:
    """The ride-through and the tolerance: the least of those that a table states or, by asking for service, implies."""
    project, file = target.project, target.file
    assert project is not None
    assert file is not None
    meaning = {}
    for key in ("ride_through_s", "tolerated_w"):
        stated = [
            getattr(table, key)
            for name, table in (("limits", project.limits), ("goals", project.goals))
            if file.has(name, key) or (file.has(name, "always_served") and table and table.always_served)
        ]
        if stated:
            meaning[key] = min(value or 0.0 for value in stated)
    return meaning


def beyond(joined: Goals, stated: Goals, limits: Limits) -> Limits:
    """What the goals ask that the limits do not."""
    asked = joined.limits()
    same = {name: None for name in _FLOORS + _CEILINGS if getattr(asked, name) == getattr(limits, name)}
    meanings = {(it.ride_through_s, it.start_up_s, it.tolerance_w(math.inf)) for it in (asked, limits)}
    served = stated.always_served and not (limits.needs_service and len(meanings) == 1)
    return replace(asked, always_served=served, **same)  # type: ignore[arg-type]

"""What a run's verdict rests on: the assumptions of its stages, and the project's tables that no stage used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ..base.verdict import Assumption
from .target import Target

# Each table of a project, and the parts of a run that hold the site to it. One of them must have run.
USED_BY = {
    "weather": ("sim", "all-weather proof"),
    "load": ("sim", "all-weather proof"),
    "measured": ("sim", "all-weather proof"),
    "outages": ("sim", "all-weather proof"),
    "plant": ("sim", "all-weather proof", "sizing rules"),
    "wiring": ("sim", "all-weather proof"),
    "limits": ("sim", "all-weather proof"),
    "envelope": ("all-weather proof",),
    "goals": ("all-weather proof",),
    "clock": ("sim", "all-weather proof"),
    "events": ("sim",),
    "tariff": ("sim",),
    "economics": ("sim",),
    "needs": ("sizing rules",),
}
# `name` and `description` are labels. The proof always reads [controller], and only `emsgen size` reads [sizing].
# A [board] is either built for, or the summary says why not.
NOT_TRACKED = ("name", "description", "controller", "sizing", "board")


def assumptions_of(stages: Mapping[str, Any]) -> dict[str, tuple[Assumption, ...]]:
    """By the name of each stage that proved something."""
    found = {}
    if proof := stages.get("prove"):
        found["prove"] = tuple(a if isinstance(a, Assumption) else Assumption(a) for a in proof.proof.assumptions)
    if (check := stages.get("check")) and check.weather:
        found["check"] = tuple(a if isinstance(a, Assumption) else Assumption(a) for a in check.weather.assumptions)
    return found


def met_by(assumption: Assumption, stages: Mapping[str, Any]) -> str | None:
    """The stage that has shown it to hold: a proof if there is one, or else the simulation that watched it."""
    passed = {name: stage for name, stage in stages.items() if stage.verdict == "pass"}
    if (build := passed.get("build")) and (
        assumption.sample_period_s is not None or assumption.claim in [claim.name for claim in build.claims]
    ):
        return "build"
    if assumption.name and "check" in passed and passed["check"].weather:
        return "check"
    return "sim" if assumption.name and "sim" in passed else None


def assuming(stages: Mapping[str, Any]) -> str:
    """The end of a summary, which names each assumption that narrows what the inputs may do."""
    names = dict.fromkeys(f"'{a.name}'" for some in assumptions_of(stages).values() for a in some if a.name)
    return f", assuming {' and '.join(names)}" if names else ""


def unused_tables(target: Target, stages: Mapping[str, Any]) -> list[str]:
    """The tables that the project has, and that nothing in `stages` has held the site to."""
    if target.project is None:
        return []
    check = stages.get("check")
    ran = {
        "sim": stages.get("sim"),
        "all-weather proof": check and check.weather,
        "sizing rules": check and check.rules,
    }
    bare = type(target.project)(target.project.controller)
    return [
        table.name
        for table in fields(bare)
        if table.name not in NOT_TRACKED
        and getattr(target.project, table.name) != getattr(bare, table.name)
        and not any(ran[part] for part in USED_BY[table.name])
    ]

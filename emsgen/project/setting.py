"""What a simulation runs in: a plant, its weather, and what must hold."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.textfile import read_text
from ..base.tomlfile import load_toml, parse_toml, toml_value
from ..envelope import Counterexample, Goals
from ..loop import ForHours, Harness, Limits
from ..plant import Outage
from .board import BoardLike, sampling_of
from .goals import beyond, goals_of
from .inputs import Inputs, lacks_weather, read_inputs, sources_of
from .schema import Project
from .target import DEFAULT_PROJECT, PROJECT_VERSION, PROJECTS, Target

REPLAY_VERSION = 1
_REPLAY_NOTE = "# note: emsgen sim replays this with"
_MAX_REPLAY_BYTES = 20_000_000
_LENDERS = {
    f"the plant of {DEFAULT_PROJECT}": PROJECTS / f"{DEFAULT_PROJECT}.toml",
    "the plant of the stand-alone template": PROJECTS.with_name("templates") / "stand_alone.toml",
}


@dataclass(frozen=True)
class Setting:
    """A run must keep to `limits` throughout, and to `goals` for their hours, also through `outage_h` of no grid.

    `replayed` are the goals of the all-weather proof whose counterexample this is.
    """

    target: Target
    inputs: Inputs
    limits: Limits
    goals: ForHours | None = None
    outage_h: float | None = None
    sample_period_s: float | None = None
    replayed: Goals | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Replay:
    goals: Goals
    outage: Outage | None = None
    sample_period_s: float | None = None
    start_tries: int | None = None


def with_plant(target: Target, purpose: str) -> tuple[Target, tuple[str, ...]]:
    """The target itself if it has a plant. A bare controller borrows the first shipped plant that it fits."""
    if target.plant is not None:
        return target, ()
    if target.file is not None:
        raise target.error(f"{purpose} needs a plant; add [plant.pv], [plant.battery] or others")
    misfits = []
    for name, path in _LENDERS.items():
        file = load_toml(path, Project, version=PROJECT_VERSION)
        # The lender's limits are thresholds of its own controller.
        project = replace(file.value, limits=Limits(), board=None)
        borrowed = replace(target, file=replace(file, value=project))
        assert borrowed.plant is not None
        try:
            unused = Harness(target.machine.interface, borrowed.plant).warnings
        except InputError as error:
            misfits.append(error)
            continue
        if not unused:
            return borrowed, (f"{target.name} comes without a project, so it is wired to {name}",)
        misfits.append(InputError(unused[0], *target.spec.source))
    need = (
        f"{purpose} needs a project file with a plant (`emsgen init` writes one), as {DEFAULT_PROJECT}'s does not fit"
    )
    raise InputError(f"{need}: {misfits[0].cause}", misfits[0].file, misfits[0].line)


def setting_of(
    target: Target,
    weather: str | os.PathLike[str] | None = None,
    load: str | os.PathLike[str] | None = None,
    options: Mapping[str, Any] | None = None,
    hours: float | None = None,
    board: BoardLike | None = None,
) -> Setting:
    """Samples come as often as the link of `board`, or of the project's, brings them."""
    own_project = target.project is not None
    target, warnings = with_plant(target, "a simulation")
    project, plant = target.project, target.plant
    assert project is not None
    assert plant is not None
    sources = sources_of(target, weather, load, options, hours)
    if lacks_weather(target, sources):
        needs = "weather; add [weather] with a file, or give --weather" if sources.load else "[weather] and [load]"
        raise target.error(
            f"a simulation needs {needs if plant.pv or plant.wind else 'a load; add [load], or give --load'}"
        )
    replay = _replay_in(Path(weather)) if weather else None
    if replay is None:
        goals = project.goals if own_project else None
        inputs, period_s = read_inputs(target, sources), sampling_of(target, board).period_s
        if goals is None:
            return Setting(target, inputs, project.limits, sample_period_s=period_s, warnings=warnings)
        further = ForHours(beyond(goals_of(target), goals, project.limits), goals.hours)
        return Setting(target, inputs, project.limits, further, goals.outage_h, period_s, None, warnings)
    try:
        replay.goals.check_against(plant)
    except InputError as error:
        raise InputError(f"this counterexample is for another plant: {error.cause}", weather) from None
    inputs = read_inputs(target, replace(sources, events=(), tariff=None, zone=None))
    plant = Counterexample(0, "", {}, outage=replay.outage, start_tries=replay.start_tries).plant(inputs.plant)
    how = inputs.how | {"limits": "those of the `emsgen check` that wrote the weather file, in place of the project's"}
    inputs = replace(inputs, plant=plant, how=how)
    return Setting(target, inputs, replay.goals.limits(), None, None, replay.sample_period_s, replay.goals, warnings)


def counterexample_text(found: Counterexample, goals: Goals) -> str:
    """Its weather file, with a line that gives `emsgen sim` the goals and the outage under which it fails."""
    pairs = [("version", REPLAY_VERSION), *((f"goals.{key}", value) for key, value in vars(goals).items())]
    pairs += [(f"outage.{key}", value) for key, value in vars(found.outage).items()] if found.outage else []
    pairs += [("sample_period_s", found.sample_period_s), ("start_tries", found.start_tries)]
    note = " ".join(f"{key}={toml_value(value)}" for key, value in pairs if value is not None)
    first, _, rest = found.to_csv().partition("\n")
    return f"{first}\n{_REPLAY_NOTE} {note}\n{rest}"


def _replay_in(path: Path) -> _Replay | None:
    try:
        text = read_text(path, _MAX_REPLAY_BYTES) if os.path.isfile(path) else ""  # noqa: PTH113
    except InputError:
        return None  # not ours; the weather reader will judge it
    found = re.search(f'{_REPLAY_NOTE}([^\n,;"\t]*)', text[:2000])
    if found is None:
        return None
    try:
        return parse_toml("\n".join(found[1].split()), _Replay, file=path, version=REPLAY_VERSION).value
    except InputError as error:
        raise InputError(error.cause, path, text.count("\n", 0, found.start()) + 1) from None

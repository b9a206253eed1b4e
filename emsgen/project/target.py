"""What a command works on: a project file, a spec file, or the name of a shipped one."""

from __future__ import annotations

import contextlib
import os
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError, did_you_mean
from ..controllers import SHIPPED, shipped_path
from ..spec import Controller, Spec, load_spec, spec_of, with_settings
from .memo import file_key, fingerprint

if TYPE_CHECKING:
    from ..base.tomlfile import TomlFile
    from ..machine import Machine
    from ..plant import Plant
    from .schema import Project

PROJECT_VERSION = 1
DEFAULT_PROJECT = "sand_point"
PROJECTS = Path(__file__).with_name("shipped")


@dataclass(frozen=True, eq=False)
class Target:
    """A controller, and the project file around it if there is one.

    `key` changes whenever the spec does. `sources` has the SHA-256 of each file that declared a part of it.
    """

    name: str
    spec: Spec
    key: str
    sources: dict[str, str]
    file: TomlFile[Project] | None = None
    spec_file: Path | None = None  # the .py file that it was loaded from

    @property
    def project(self) -> Project | None:
        return self.file.value if self.file else None

    @property
    def default_out(self) -> Path:
        return Path("build", self.name)

    @cached_property
    def machine(self) -> Machine:
        from ..machine import lower

        return lower(self.spec)

    @cached_property
    def plant(self) -> Plant | None:
        return self.project.plant.plain() if self.project and self.project.plant else None

    def error(self, cause: str, *key: str) -> InputError:
        """An error at a key of the project file, or else at the controller."""
        return self.file.error(cause, *key) if self.file else InputError(cause, *self.spec.source)

    def located(self, *table: str) -> contextlib.AbstractContextManager[None]:
        """Give an `InputError` that names only a key within `table` its line in the project file."""
        return self.file.located(*table) if self.file else contextlib.nullcontext()

    def check_wiring(self) -> None:
        """Refuse a project whose tables do not fit its plant, or whose plant does not fit its controller."""
        from ..envelope import Envelope
        from ..loop import Harness
        from ..plant import panel_of

        project, plant = self.project, self.plant
        assert project is not None
        assert plant is not None
        with self.located("wiring"):
            harness = Harness(self.machine.interface, plant, project.wiring)
        with self.located("plant"):
            harness.check_plant()
        for n, event in enumerate(project.events):
            with self.located(f"events[{n}]"):
                harness.check_event(event)
        with self.located("limits"):
            project.limits.check_against(plant)
        if project.goals:
            with self.located("goals"):
                project.goals.check_against(plant)
                harness.check_start_tries(project.goals.start_tries)
        if isinstance(project.envelope, Envelope):
            with self.located("envelope"):
                project.envelope.needed_by(plant)
        if plant.pv and plant.pv.cec_name:
            with self.located("plant", "pv"):
                panel_of(plant.pv)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "machine"}


TargetLike = str | os.PathLike[str] | Controller | Spec | Target


def shipped_projects() -> dict[str, str]:
    """Each shipped project's name and description, the default first."""
    paths = sorted(PROJECTS.glob("*.toml"), key=lambda path: (path.stem != DEFAULT_PROJECT, path.stem))
    return {path.stem: tomllib.loads(path.read_text("utf-8")).get("description", "") for path in paths}


def load_target(target: TargetLike = DEFAULT_PROJECT, *, wired: bool = True) -> Target:
    """Read and check a target. With `wired` false, its plant need not fit the controller yet, as before sizing."""
    if isinstance(target, Target):
        return target
    if isinstance(target, Controller | Spec):
        spec = spec_of(target)
        parts: list[Any] = [spec, *spec.inputs, *spec.conditions, *spec.constraints, *spec.states, *spec.transitions]
        files = sorted({part.source.file for part in (*parts, *spec.properties) if part.source})
        return Target(spec.name, spec, fingerprint(spec), _hashes(*files))
    path = _path_of(os.fspath(target))
    if path.suffix.lower() == ".py":
        return replace(load_target(load_spec(path)), spec_file=path.absolute())
    loaded = _load_project(path)
    if wired and loaded.plant is not None:
        loaded.check_wiring()
    return loaded


def _path_of(text: str) -> Path:
    projects = [path.stem for path in PROJECTS.glob("*.toml")]
    if text in projects:
        return PROJECTS / f"{text}.toml"
    if text in SHIPPED:
        return shipped_path(text)
    path = Path(text)
    if text and os.path.isdir(text):  # noqa: PTH112 - pathlib raises on a name that is too long
        found = sorted(file for file in path.glob("*.toml") if file.name != "pyproject.toml")
        if len(found) != 1:
            raise InputError(f"this folder has {len(found) or 'no'} project files; name a .toml or .py file", path)
        return found[0]
    if path.suffix.lower() in (".py", ".toml"):
        return path
    if os.path.exists(text):  # noqa: PTH110
        raise InputError("a target is a project file, ending in .toml, or a spec, ending in .py", path)
    here = [file.name for pattern in ("*.toml", "*.py") for file in sorted(Path().glob(pattern))[:200]]
    hint = did_you_mean(text, [*sorted(projects), *SHIPPED, *here])
    raise InputError(f"'{text}' is not a shipped name, a project file (.toml) or a spec (.py); {hint}")


def _load_project(path: Path) -> Target:
    from ..base.tomlfile import load_toml
    from .schema import Project

    file = load_toml(path, Project, version=PROJECT_VERSION, extends=True)
    table = file.value.controller
    if table.spec.lower().endswith(".py"):
        spec_path = file.beside(table.spec, "controller", "spec")
        if not os.path.isfile(spec_path):  # noqa: PTH113
            near = did_you_mean(spec_path.name, sorted(other.name for other in path.parent.glob("*.py")), otherwise="")
            hint = f"; {near}" if near else ""
            raise file.error(f"there is no file {table.spec} beside this one{hint}", "controller.spec")
    elif table.spec in SHIPPED:
        spec_path = shipped_path(table.spec)
    else:
        hint = did_you_mean(table.spec, [*SHIPPED, *sorted(other.name for other in path.parent.glob("*.py"))])
        raise file.error(f"'{table.spec}' is neither a shipped controller nor a .py file; {hint}", "controller.spec")
    try:
        with file.located("controller", "parameters"):
            spec = load_spec(spec_path, table.parameters)
    except InputError as error:
        raise _blame_parameter(error, file, spec_path) from None
    with file.located("controller", "settings"):
        spec = with_settings(spec, table.settings)
    bare = replace(load_target(spec), spec_file=spec_path.absolute())
    return replace(bare, name=file.value.name or path.stem, sources=bare.sources | _hashes(*file.files), file=file)


def _hashes(*files: str) -> dict[str, str]:
    return {file: file_key(Path(file)) for file in files if os.path.isfile(file)}  # noqa: PTH113


def _blame_parameter(error: InputError, file: TomlFile[Project], spec_path: Path) -> InputError:
    """Where the spec is sound with its own defaults, the mistake is the parameter without which it goes away."""
    given = file.value.controller.parameters

    def loads(parameters: dict[str, Any]) -> bool:
        try:
            load_spec(spec_path, parameters)
        except InputError:
            return False
        return True

    if error.file in file.files or not given or not loads({}):
        return error
    names = [name for name in given if loads({other: given[other] for other in given if other != name})][:1]
    where = f"{Path(error.file or spec_path).name}:{error.line}"
    what = f"this value of {names[0]}" if names else "these parameters"
    return file.error(f"the controller cannot take {what}: {error.cause} ({where})", "controller", "parameters", *names)

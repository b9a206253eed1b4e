"""The stage `size`, and the project file of the design that it finds."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import sizing
from ..base.errors import InputError
from ..base.files import sha256
from ..base.smt import Claim
from ..base.tomlwrite import dump_toml
from ..controllers import SHIPPED, shipped_path
from .certificates import SIZING_INDEX, entry, index_text
from .outputs import source_hashes
from .stage import Result
from .target import PROJECT_VERSION, Target

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..money.search import Ownership
    from ..plant import Plant
    from .schema import Project

PROJECT_FILE, PAGE = "sized.toml", "designs.html"
FLAGS = {
    "peak_w": "--peak",
    "surge_w": "--surge",
    "energy_wh": "--energy",
    "autonomy_h": "--autonomy",
    "insolation_kwh_m2": "--insolation",
    "ac_v": "--ac-voltage",
}
_RESTING_CELL_V = 2.15
_LITHIUM_THRESHOLDS = {"v_max_off": "3.6 V", "v_max_on": "3.35 V", "v_min_on": "3.25 V", "v_min_off": "3 V"}
_WIRING_KEYS = ("switches", "inputs", "load_shares")


@dataclass(frozen=True, kw_only=True)
class SizeResult(Result):
    """`project_file` is a name in `files`, or None where there is no design.

    A plant with a grid or a generator has `ownership`, and any other `sizing`.
    """

    sizing: sizing.SizingResult | None = None
    ownership: Ownership | None = None
    project_file: str | None

    supersedes = (PROJECT_FILE, "bill_of_materials.csv", "designs.csv", PAGE, "sizing_certificate.*")

    def details(self) -> dict[str, Any]:
        found = self.sizing or self.ownership
        assert found is not None
        return found.to_json() | {"project_file": self.project_file and self.path(self.project_file)}


def size(
    target: Target | None,
    needs: Mapping[str, float | None],
    *,
    catalog: str | os.PathLike[str] | None = None,
    rules: str | None = None,
    rules_only: bool = False,
    time_limit_s: float | None = None,
    out: Path | None = None,
    executor: Executor | None = None,
) -> SizeResult:
    """`needs` are fields of `Needs`, and overrule the project's. Paths in the project file open from `out`."""
    project = target.project if target else None
    table = project.sizing if project else None
    given = {key: value for key, value in needs.items() if value is not None}
    rules = rules or (table.rules if table else "strict")
    bounds = (table and table.bounds) or sizing.Bounds()
    bounds = replace(bounds, time_limit_s=time_limit_s) if time_limit_s else bounds
    parts = sizing.read_catalog(catalog or (table and table.catalog) or ("published" if rules == "published" else None))
    site, oracle, notes = target.plant if target else None, None, []
    if target and project and project.plant and (project.plant.hydro or (site and site.pv and site.pv.shade)):
        raise target.error(
            "`size` chooses no turbine for a river, and cannot tell how another array is shaded", "plant"
        )
    if target and project and (faults := [n for n, event in enumerate(project.events) if event.pattern]):
        raise target.error("`size` cannot lay this pattern on another array; remove the event", f"events[{faults[0]}]")
    economics = table.economics if table else None
    if economics is None and project and project.economics:
        economics = sizing.Economics(**vars(project.economics))
    buys = bool(site and (site.grid or site.generator))
    if target and table and table.settings and not buys:
        raise target.error(
            "settings are chosen by what they cost in fuel or from the grid, and this plant has neither",
            "sizing.settings",
        )
    if target and project and project.envelope is not None and not rules_only and not buys:
        if rules == "published":
            notes.append("the published rules have no controller in the loop, so the envelope is not used")
        else:
            from .site import oracles_of

            oracle = oracles_of(target)(target.machine)
    try:
        asked = replace((project and project.needs) or sizing.Needs(), **given)  # type: ignore[arg-type]
        if target and buys and rules == "strict" and not rules_only:
            return _owned(target, parts, asked, bounds, executor, out)
        found = sizing.size(
            asked,
            parts,
            rules=rules,  # type: ignore[arg-type]
            economics=economics,
            site=site,
            oracle=oracle,
            bounds=bounds,
            timeout_s=time_limit_s or 60,
        )
    except InputError as error:
        if error.file is None and error.key in given:
            raise InputError(f"{FLAGS.get(error.key, error.key)}: {error.cause}") from None
        if error.file is None and error.key in FLAGS and target and project:
            raise target.error(error.cause, "needs", error.key) from None
        if error.file is None and target and (error.key or "").startswith("plant."):
            raise target.error(error.cause, error.key or "") from None
        if error.file is None and target and (error.key or "").partition(".")[0] in _WIRING_KEYS:
            raise target.error(error.cause, "wiring", error.key or "") from None
        raise
    files: dict[str, str | bytes] = dict(found.files())
    if found.certificate.verdict == "proved":
        files[SIZING_INDEX] = _index(found, files, target)
    if found.plant:
        sized = (
            _resized(target, found.design, found.plant, found.needs, out)
            if project
            else _new_project(target, found, out, notes)
        )
        files[PROJECT_FILE] = _project_text(sized, out)
    return SizeResult(
        verdict=found.verdict,
        summary=found.summary,
        warnings=(*found.warnings, *notes),
        files=files,
        sizing=found,
        project_file=PROJECT_FILE if found.plant else None,
    )


def _owned(
    target: Target,
    parts: sizing.Catalog,
    needs: sizing.Needs,
    bounds: sizing.Bounds,
    executor: Executor | None,
    out: Path | None,
) -> SizeResult:
    from .owning import search, terms_of

    found, needs = search(target, parts, needs, bounds, executor)
    files: dict[str, str | bytes] = dict(found.files())
    if found.best and found.plant and target.plant:
        # The search saw the grid with the outages of [outages] too, which the project keeps as they are.
        sized = _resized(target, found.best.design, replace(found.plant, grid=target.plant.grid), needs, out)
        controller = replace(sized.controller, settings=sized.controller.settings | dict(found.best.design.settings))
        table = sized.sizing and replace(sized.sizing, economics=None)
        files[PROJECT_FILE] = _project_text(
            replace(sized, controller=controller, economics=terms_of(target), sizing=table), out
        )
    return SizeResult(
        verdict=found.verdict,
        summary=found.summary,
        warnings=found.warnings,
        files=files,
        ownership=found,
        project_file=PROJECT_FILE if PROJECT_FILE in files else None,
    )


def _project_text(project: object, out: Path | None) -> str:
    text = dump_toml(project, version=PROJECT_VERSION, folder=out and out.resolve(), defaults=False)
    return f"# Written by `emsgen size`. Copy it before you edit it.\n{text}"


def _resized(target: Any, design: object, plant: Plant, needs: sizing.Needs, out: Path | None) -> Project:
    """The target's own project, with the design as its plant."""
    old, spec = target.project, target.project.controller.spec
    board = old.board
    if board and Path(board.name).suffix:
        board = replace(board, name=_from(out, target.file.beside(board.name)))
    return replace(
        old,
        name=f"{target.name}_sized"[-100:] if old.name else None,
        description=str(design),
        controller=replace(old.controller, spec=spec if spec in SHIPPED else _from(out, target.file.beside(spec))),
        plant=plant,
        measured=old.measured and replace(old.measured, pv=None),
        needs=needs,
        board=board,
    )


def _new_project(target: Target | None, found: Any, out: Path | None, notes: list[str]) -> dict[str, Any]:
    """As plain tables: the project's own classes would load numpy, which is a third of this command's time."""
    spec, wiring, parameters = "standalone_pv", None, None
    if target:
        file = Path(target.spec.source.file)
        spec = next((name for name in SHIPPED if shipped_path(name) == file), None) or _from(out, file)
    elif found.plant.battery.model == "lifepo4":
        parameters = _LITHIUM_THRESHOLDS
    elif not found.plant.cell:
        wiring = {"inputs": {"v_cell": _RESTING_CELL_V}}
        notes.append(f"this battery has no voltage model, so in {PROJECT_FILE} the controller never disconnects it")
    return {
        "description": str(found.design),
        "controller": {"spec": spec, "parameters": parameters},
        "load": {"profile_w": [round(found.needs.energy_wh / 24, 3)]},
        "plant": found.plant,
        "wiring": wiring,
        "limits": {"soc_min_pct": round(100 * (1 - found.needs.depth_of_discharge), 6)},
        "needs": found.needs,
    }


def _from(out: Path | None, path: Path) -> str:
    return os.path.relpath(path.resolve(), out.resolve()) if out else str(path)


def _index(found: sizing.SizingResult, files: Mapping[str, str | bytes], target: Target | None) -> str:
    """For `emsgen verify`."""
    name, in_loop = "sizing_certificate.smt2", found.design != found.by_rules
    otherwise = "the design that is chosen is a dearer one, which the all-weather proof asked for" * in_loop
    claim = Claim("the cheapest design by the rules", found.certificate.reason, otherwise=otherwise)
    tied = {each: sha256(content) for each, content in files.items() if each != name}
    lemmas = {name: entry(files[name], ["unsat"], [])}
    return index_text([claim._asdict() | {"lemmas": [name]}], lemmas, tied, source_hashes(target) if target else {})

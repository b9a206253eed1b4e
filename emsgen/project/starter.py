"""The command `init`: a working project to edit."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from ..base.errors import InputError, did_you_mean
from ..base.files import locked, sha256, write_atomically
from ..controllers import shipped_path
from .stage import Result
from .target import PROJECTS

_FOLDER = Path(__file__).with_name("templates")
TEMPLATES = {
    "hybrid": "PV, wind, battery and grid, with the eight-state controller",
    "stand-alone": "PV and a lead-acid bank with no grid, with a charge controller",
    "backup": "PV, a lithium battery and a standby generator on a grid that fails, with a tariff",
    "minimal": "two states: the grid takes over when the battery is low",
}
# The larger templates are the shipped files themselves, so that they cannot fall behind them.
_SOURCES = {
    "hybrid": (shipped_path("pv_wind_battery"), PROJECTS / "sand_point.toml"),
    "stand-alone": (shipped_path("standalone_pv"), _FOLDER / "stand_alone.toml"),
    "backup": (shipped_path("backup_site"), PROJECTS / "backup_site.toml"),
    "minimal": (_FOLDER / "minimal.py", _FOLDER / "minimal.toml"),
}
_PIN_MAP = "board/pins.toml"  # in a folder, so that project.toml stays the only project file
_WORKFLOW = ".github/workflows/emsgen.yml"
_COMMON = {
    "test_controller.py": "test_controller.py.txt",
    _WORKFLOW: "workflow.yml",
    ".gitignore": "gitignore",
}
# Each comment goes above the first line that matches its pattern.
_SPEC_COMMENTS = {
    r"def controller\(": "Each argument can be set in project.toml, under [controller.parameters].",
    r"= Controller\(": "The name is that of the Verilog module. Switches move dead_time apart; a state lasts dwell.",
    r"\.input\(": "What is measured. Range and step set the port's width; `measures` says what a simulation feeds it.",
    r"\.condition\(": "Named conditions, with hysteresis and debounce. Write & | ~ for and, or, not.",
    r"\.switch(es)?\(": "The outputs. A switch's role tells a simulation what it connects.",
    r"\.settled\(": "Rules for the switches: `settled` between changeovers, `always` in any order of moving contacts.",
    r"\.state\(": "Each state closes some switches. emsgen finds a safe order for every changeover.",
    r"\.transition\(": "Transitions. Without an origin one leaves any state; an urgent one waits for no dwell.",
    r"\.on_stale\(": "Where to go when the measurements stop coming.",
    r"\.(never|invariant)\(": "What must be true. `emsgen prove` proves it, or shows a run that breaks it.",
}
_PROJECT_COMMENTS = {
    r"^\[controller\]": 'Arguments of the spec\'s function go under [controller.parameters], as in dwell = "5 s".',
    r"^\[weather\]": "Your own site: an EPW, TMY3, PVGIS, NSRDB or CSV file. `emsgen data FILE` says how it is read.",
    r"^\[load\]": 'In place of the profile, a meter export: file = "meter.csv".',
    r"^\[plant": "The equipment. Leave out the table of what you do not have.",
    r"^\[wiring\]": "What feeds the inputs that measure nothing, and the share of the load behind each switch.",
    r"^\[tariff\]": 'In place of these prices, file = "tariff.json" from the URDB, or a table of prices by the hour.',
    r"^\[limits\]": "What a simulation, and the proof for all weather, must keep to.",
    r"^\[needs\]": "What the sizing rules of `emsgen check` and `emsgen size` ask for.",
    r"^\[envelope": "The weather and load that `emsgen check` proves the plant for.",
    r"^\[board\]": "icebreaker, ulx3s, tang_nano_9k or a pin-map file.",
}


@dataclass(frozen=True, kw_only=True)
class InitResult(Result):
    """The files are in `out` already, and are the user's own: emsgen never replaces them."""


def init(folder: str | os.PathLike[str], template: str = "hybrid") -> InitResult:
    if template not in TEMPLATES:
        raise InputError(f"there is no template '{template}'; {did_you_mean(template, TEMPLATES)}")
    from ..fpga import shipped_boards

    folder = Path(folder)
    name, source = _name_of(folder), _install_source()
    spec, project = (path.read_text("utf-8") for path in _SOURCES[template])
    spec = re.sub(r'Controller\("\w+"', f'Controller("{name}"', spec)
    project = re.sub(r"(?m)^spec = .*", 'spec = "controller.py"', project)
    project = re.sub(r"(?m)^version = \d+", rf'\g<0>\nname = "{name}"', project)
    board = re.search(r'(?m)^name = "(backup_site_\w+)"', project)  # a pin map that is the site's own, to edit too
    project = project.replace(board[0], f'name = "{_PIN_MAP}"') if board else project
    files = {"controller.py": _commented(spec, _SPEC_COMMENTS), "project.toml": _commented(project, _PROJECT_COMMENTS)}
    files |= {_PIN_MAP: shipped_boards()[board[1]].read_text("utf-8")} if board else {}
    files |= {path: (_FOLDER / source).read_text("utf-8") for path, source in _COMMON.items()}
    files[_WORKFLOW] = files[_WORKFLOW].replace('EMSGEN_SOURCE: ""', f"EMSGEN_SOURCE: {json.dumps(source)}")
    to_set = f"before you push, set EMSGEN_SOURCE in {folder / _WORKFLOW} to where pip finds emsgen: git+URL@COMMIT"
    with locked(folder):
        if os.path.lexists(folder / ".gitignore"):
            del files[".gitignore"]
        for path in files:
            if os.path.lexists(folder / path):
                raise InputError("this file exists, so nothing was written; choose another folder", folder / path)
        for inner in dict.fromkeys((folder / path).parent for path in files):
            try:
                inner.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot make this folder: {error.strerror}", inner) from None
        for path, text in files.items():
            write_atomically(folder / path, text.encode())
    summary = f"a {template} project is in {folder}" + ("" if source else f"; {to_set}")
    return InitResult(verdict="pass", summary=summary, files=dict(files), out=folder)


def _name_of(folder: Path) -> str:
    """The folder's own name, as far as a module's name allows. A hash stands for other letters."""
    own = folder.resolve().name
    name = "_".join(re.findall("[A-Za-z0-9]+", own))[:50]
    name += "" if own.isascii() and len(own) <= 50 else f"_{sha256(os.fsencode(own))[:6]}"
    return name if name[:1].isalpha() else f"ems_{name.lstrip('_')}".rstrip("_")


def _install_source() -> str:
    """What pip was given for this emsgen, if a machine elsewhere can use that too and it holds no password."""
    try:
        record = json.loads(metadata.distribution("emsgen").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return ""
    url, commit = record.get("url", ""), record.get("vcs_info", {}).get("commit_id")
    if not re.fullmatch(r"https://[\w./:+~-]+", url):
        return ""
    return f"git+{url}@{commit}" if commit else url


def _commented(text: str, comments: dict[str, str]) -> str:
    for pattern, comment in comments.items():
        if found := re.search(pattern, text, re.MULTILINE):
            start = text.rfind("\n", 0, found.start()) + 1
            indent = " " * (len(text[start:]) - len(text[start:].lstrip(" ")))
            text = f"{text[:start]}{indent}# {comment}\n{text[start:]}"
    return text

"""From parsed arguments to a call of `emsgen.api`."""

from __future__ import annotations

import argparse
import math
import re
import sys
from pathlib import Path
from typing import Any

from .. import api
from ..base.errors import InputError
from ..project import DEFAULT_PROJECT
from .reading import join_repeated

_SOLVING = ("run", "prove", "test", "check", "size", "build", "mppt")


def carry_out(arguments: argparse.Namespace) -> Any:
    """Each flag's `dest` is the name of the function's argument."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    command = given.pop("command")
    del given["json"]
    for name in given:
        if given[name] == "":  # as from a shell variable that is not set, which must not pass for "not given"
            raise InputError(f"the value of {name.replace('_', '-')} is empty")
    join_repeated(given)
    if command == "run" and "target" not in given:
        given["target"] = DEFAULT_PROJECT
        if Path("project.toml").is_file():
            print(f"note: this runs {DEFAULT_PROJECT}; for the project here, use `emsgen run .`", file=sys.stderr)
    if "target" in given:
        given["target"] = api.load_target(given["target"], wired=command != "size")
    if hasattr(arguments, "out"):
        given.setdefault("out", given["target"].default_out if "target" in given else Path("build", command))
    if "simulate" in given:
        given["port"] = None if given.pop("simulate") else given["port"]
    if command in ("watch", "set", "log"):
        given["state"] = given["target"].default_out / "simulated_board.json"
    if command == "set":
        given["changes"] = _changes(given["changes"])
    if command == "watch" and sys.stderr.isatty() and not arguments.json:
        from ..report.terminal.sites import live

        with live() as show:
            given.setdefault("seconds", math.inf)
            return api.watch(**given, show=show)
    if command in _SOLVING:
        import z3

        z3.set_param("ctrl_c", False)  # else Z3 takes Ctrl-C for itself, answers "unknown", and the command goes on
    return getattr(api, "shipped" if command == "list" else command)(**given)


def _changes(words: list[str]) -> dict[str, object]:
    changes: dict[str, object] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"'{word}' is no change of a setting; write it as in warm_up=90s, without spaces")
        if name in changes:
            raise InputError(f"{name} is given twice")
        changes[name] = float(value) if re.fullmatch(r"[-+]?\d+(\.\d+)?", value) else value
    return changes

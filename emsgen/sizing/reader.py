"""Catalogues: a folder with one table for each kind of equipment."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from .. import data
from ..base.errors import InputError, Source, did_you_mean
from ..data.cells import is_missing, key
from .parts import (
    MOST_OTHERS,
    MOST_PANELS,
    BatteryPart,
    Catalog,
    ControllerPart,
    GeneratorPart,
    InverterPart,
    PanelPart,
    Part,
    TurbinePart,
)

P = TypeVar("P", bound=Part)

DEFAULT_CATALOG = Path(__file__).with_name("default_catalog")
PUBLISHED = "published"
_SUFFIXES = (".csv", ".tsv", ".xlsx")
_MOST_WARNINGS = 10  # for each file
_WHOLE = ("cells", "life_years")
_CURVE = ("curve_m_s", "curve_w")


def read_catalog(folder: str | os.PathLike[str] | None = None) -> Catalog:
    """Read panels.csv, batteries.csv, controllers.csv, inverters.csv and, if they are there, turbines.csv and
    generators.csv. A row that contradicts itself gets a warning.

    Without a folder it is the default catalogue. The name "published" stands for Trindade and Cordeiro's part of that.
    """
    published = folder == PUBLISHED
    folder = None if published else folder
    path = DEFAULT_CATALOG if folder is None else Path(folder)
    try:
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES)
    except OSError as error:
        cause = f"a catalogue is a folder with panels.csv and three more tables; cannot open this one: {error.strerror}"
        raise InputError(cause, path) from None
    warnings: list[str] = []

    def read(kind: str, part: type[P]) -> tuple[P, ...]:
        found = [file for file in files if file.stem.lower() == kind]
        if len(found) > 1:
            raise InputError(f"both {found[0].name} and {found[1].name} list the {kind}; keep one", path)
        if not found and part in (TurbinePart, GeneratorPart):
            return ()
        if not found:
            cause = "this file is missing; a catalogue has panels.csv, batteries.csv, controllers.csv and inverters.csv"
            raise InputError(cause, path / f"{kind}.csv")
        shown = f"default catalogue, {found[0].name}" if folder is None else str(found[0])
        return tuple(
            row for row in _read_parts(found[0], part, shown, warnings) if row.source == PUBLISHED or not published
        )

    parts = [read("panels", PanelPart), read("batteries", BatteryPart), read("controllers", ControllerPart)]
    parts += [read("inverters", InverterPart), read("turbines", TurbinePart)]
    generators = read("generators", GeneratorPart)
    return Catalog(*parts, warnings=tuple(warnings), generators=generators)  # type: ignore[arg-type, misc]


def _read_parts(path: Path, part: type[P], shown: str, warnings: list[str]) -> tuple[P, ...]:
    fields = {field.name: field.default for field in dataclasses.fields(part) if field.name not in _CURVE}
    if part is TurbinePart:
        fields["power_curve"] = dataclasses.MISSING
    required = [name for name, default in fields.items() if default is dataclasses.MISSING]
    table = data.read_table(path, required)
    most = MOST_PANELS if part is PanelPart else MOST_OTHERS
    if len(table) > most:
        raise table.error(f"this table has {len(table):,} rows; the limit is {most:,}", most)
    places = {name: _find(table, name) for name in fields}
    spare = [name for at, name in enumerate(table.header) if at not in places.values()]
    for name in required:
        if places[name] is None:
            hint = did_you_mean(name, spare, otherwise="")
            hint = f"is it {hint.removeprefix('did you mean ')}" if hint else ""
            raise table.error(f"there is no column '{name}'; {hint or 'this table needs ' + ', '.join(required)}")
    found = [f"{Source(shown)}: {note}" for note in table.notes]
    for name in spare:
        hint = did_you_mean(name, [field for field, at in places.items() if at is None], otherwise="")
        if hint:
            found.append(f"{Source(shown, table.header_line)}: the column '{name}' is not used; {hint}")
    columns = {name: _column(table, name, at, name in required) for name, at in places.items() if at is not None}
    parts, seen = [], set()
    for row, cells in enumerate(zip(*columns.values(), strict=True)):
        values = {name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None}
        if part is TurbinePart:
            values |= _curve(path.parent / values.pop("power_curve").replace("\\", "/"), table, row)
        try:
            parts.append(made := part(**values))
        except InputError as error:
            raise table.error(error.cause, row) from None
        doubts = made.doubts() + (["an earlier row has the same name"] if made.name in seen else [])
        seen.add(made.name)
        if doubts:
            found.append(f"{Source(shown, table.lines[row])}: check {made.name}: {'; '.join(doubts)}")
    warnings += found[:_MOST_WARNINGS]
    if len(found) > _MOST_WARNINGS:
        warnings.append(f"{Source(shown)}: {len(found) - _MOST_WARNINGS:,} more rows need checking")
    return tuple(parts)


def _find(table: data.Table, name: str) -> int | None:
    """A title may add the unit that the name already has, 'voc_v (V)', and a price its currency: 'price_eur'."""
    found = table.find(name)
    if found is not None:
        return found
    units = "[a-z]{1,3}" if name == "price" else "|".join(name.split("_")[1:]) or "$^"
    titled = [at for at, title in enumerate(table.header) if re.fullmatch(f"{key(name)}({units})", key(title))]
    return titled[0] if len(titled) == 1 else None


def _column(table: data.Table, name: str, at: int, required: bool) -> Sequence[Any]:
    """A column's values; None for an empty cell of an optional one."""
    if name in ("brand", "model", "source", "power_curve"):
        texts = [" ".join(text.split()) for text in table.texts(at)]
        if required and "" in texts:
            raise table.error(f"column '{name}': this cell is empty", texts.index(""))
        return texts
    if name == "price":
        return table.decimals(at)
    if name == "v_out" and any("/" in text and not is_missing(text) for text in table.texts(at)):
        return [_voltages(text, table, row) for row, text in enumerate(table.texts(at))]
    numbers = [None if number != number else number for number in table.floats(at, missing=not required)]
    if name == "v_out":
        return [(volts,) for volts in numbers]
    if name in _WHOLE:
        return [int(number) if number is not None and number.is_integer() else number for number in numbers]
    return numbers


def _voltages(text: str, table: data.Table, row: int) -> tuple[float, ...]:
    try:
        return tuple(float(volts.strip().rstrip("Vv").replace(",", ".")) for volts in text.split("/"))
    except ValueError:
        raise table.error(f"column 'v_out': write {text!r} as one voltage, or as 12/24/48", row) from None


def _curve(path: Path, table: data.Table, row: int) -> dict[str, tuple[float, ...]]:
    if not os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it never raises
        raise table.error(
            f"the power curve {path.name!r} was not found; give its path from the catalogue's folder", row
        )
    curve = data.read_power_curve(path)
    return dict(zip(_CURVE, (tuple(map(float, curve.wind_speed_m_s)), tuple(map(float, curve.power_w))), strict=True))

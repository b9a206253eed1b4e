"""Panels by name, from the California Energy Commission's list that pvlib carries."""

from __future__ import annotations

import csv
import functools
import importlib.util
import re
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError, ToolError, did_you_mean
from .parameters import Panel, PvArray


class FiveParameters(NamedTuple):
    """The one-diode circuit at 1000 W/m² and 25 °C, in the order of pvlib's `calcparams_cec`."""

    isc_a_per_k: float
    thermal_v: float  # ideality × cells × kT/q
    photocurrent_a: float
    saturation_a: float
    shunt_ohm: float
    series_ohm: float
    adjust_pct: float = 0.0


def panel_of(array: PvArray) -> Panel:
    """The datasheet of an array's panel, however the array names it."""
    if array.panel is not None:
        return array.panel
    if array.cec_name is None:
        raise InputError("a measured PV array has no panel; give its datasheet or cec_name too", key="panel")
    return cec_panel(array.cec_name)


def cec_panel(name: str) -> Panel:
    """Case and punctuation do not matter, and the maker may be left out where only one has the model."""
    row = _row(name)
    isc_a, voc_v = float(row["I_sc_ref"]), float(row["V_oc_ref"])
    try:
        return Panel(
            isc_a=isc_a,
            voc_v=voc_v,
            imp_a=float(row["I_mp_ref"]),
            vmp_v=float(row["V_mp_ref"]),
            cells=int(row["N_s"]),
            isc_pct_per_k=100 * float(row["alpha_sc"]) / isc_a,
            voc_pct_per_k=100 * float(row["beta_oc"]) / voc_v,
            noct_c=float(row["T_NOCT"]),
            name=row["Name"],
        )
    except InputError as error:
        cause = f"the CEC list's entry for '{row['Name']}' cannot be right ({error.cause}); give the datasheet instead"
        raise InputError(cause, key="cec_name") from None


def cec_parameters(name: str) -> FiveParameters:
    row = _row(name)
    columns = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
    return FiveParameters(*(float(row[column]) for column in columns))


@functools.lru_cache(maxsize=256)
def _row(name: str) -> dict[str, str]:
    header, rows = _table()
    wanted = _plain(name)
    if name in rows:
        found = [name]
    else:
        plain = _plain_names()
        found = [full for full in rows if plain[full] == wanted]
        found = found or [full for full in rows if plain[full].endswith(" " + wanted)]
    if len(found) == 1:
        return dict(zip(header, rows[found[0]], strict=False))
    if found:
        raise InputError(f"{len(found)} CEC panels are called '{name}'; {did_you_mean('', found)}", key="cec_name")
    # Comparing with all 21,000 names would take seconds: only those that share the most words are tried.
    # A word counts however it is hyphenated, or the model's own name would be passed over.
    words = set(wanted.split())
    near = sorted(rows, key=lambda full: -sum(map(plain[full].replace(" ", "").__contains__, words)))[:300]
    advice = "write maker and model, as in 'Canadian Solar Inc. CS6U-325P', or give the datasheet"
    models = dict.fromkeys(full.split()[-1] for full in rows)
    hint = did_you_mean(name, near, otherwise=did_you_mean(name, models, otherwise=advice))
    raise InputError(f"no CEC panel is called '{name}'; {hint}", key="cec_name")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name).strip().lower()


@functools.cache
def _plain_names() -> dict[str, str]:
    return {name: _plain(name) for name in _table()[1]}


@functools.cache
def _table() -> tuple[list[str], dict[str, list[str]]]:
    # Found without importing pvlib, which alone takes over a second.
    package = importlib.util.find_spec("pvlib")
    folders = [Path(folder) / "data" for folder in (package and package.submodule_search_locations) or ()]
    lists = sorted(path for folder in folders for path in folder.glob("sam-library-cec-modules-*.csv"))
    if not lists:
        raise ToolError("pvlib's list of CEC panels was not found; install pvlib again with pip")
    with lists[-1].open(newline="", encoding="utf-8") as file:
        header, _units, _sam_names, *rows = csv.reader(file)
    return header, {row[0]: row for row in rows if row}

"""A river's flow over time. Times, gaps and markers are read as in a file of power."""

from __future__ import annotations

import re
from dataclasses import fields, replace

from .cells import quoted
from .formats import recognise
from .options import FileOptions, FlowOptions, PowerOptions
from .power import power_from
from .series import Power
from .timeline import read_timeline

_LITRES_A_SECOND = {
    "L/s": (1.0, r"l|litres?|liters?"),
    "m3/s": (1000.0, r"m\^?[3³]"),
    "cfs": (28.316846592, r"ft\^?[3³]"),
}
_FLOW = re.compile("flow|discharge|abfluss|d[ée]bit|caudal", re.IGNORECASE)


def read_flow(given: FlowOptions) -> Power:
    """Its values are litres a second."""
    column, unit = given.column, given.unit
    found = recognise(options := PowerOptions(**{f.name: getattr(given, f.name) for f in fields(FileOptions)}))
    table, times = found.table, read_timeline(found.table, options, found.clock).columns
    names = [name for n, name in enumerate(table.header) if n not in times]
    names = [table.header[table.index(column)]] if column else [name for name in names if _FLOW.search(name)] or names
    if not names:
        raise table.error("there is no column of flow beside the times")
    if len(names) != 1:
        raise table.error(f"it is not clear which of {', '.join(map(quoted, names))} is the flow; give column")
    if re.search(r"(/|(?<![a-z])per)[ _]*(min|h|d)", names[0], re.IGNORECASE):
        raise table.error(f"{quoted(names[0])} is not a flow per second; convert it to L/s, m3/s or cfs")
    stated = [
        name
        for name, (_, volume) in _LITRES_A_SECOND.items()
        if re.search(rf"(?<![a-z])(({volume})[ _]*(/|per|_)[ _]*s(ec)?|{name})(?![a-z])", names[0], re.IGNORECASE)
    ]
    if len(units := {*stated, *filter(None, [unit])}) != 1:
        cause = (
            f"is in {stated[0]}, not {unit}" if units else 'does not say its unit; give unit = "L/s", "m3/s" or "cfs"'
        )
        raise table.error(f"{quoted(names[0])} {cause}")
    plain = replace(
        found, table=replace(table, header=tuple("flow" if name == names[0] else name for name in table.header))
    )
    return power_from(plain, replace(options, column="flow", unit="W", scale=_LITRES_A_SECOND[units.pop()][0]), "load")

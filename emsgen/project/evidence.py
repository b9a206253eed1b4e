"""A counterexample as files that a person can follow: a timeline, a waveform and a cocotb test."""

from __future__ import annotations

import re
import textwrap
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..base.errors import EmsgenError
from ..base.wording import columns

if TYPE_CHECKING:
    from ..cosim import Replay
    from ..equiv import Equivalence
    from ..machine import Machine
    from ..prove import Checked

EVIDENCE = ("counterexample_*", "replay_*.py")
TIMELINE_WIDTH = 100
MAX_REPLAYS = 4  # each starts a simulator
_REPLAY_LIMIT_S = 60


class Evidence(NamedTuple):
    """`replay` says in words how the trace went in a simulator; `replayed` is true if the fault showed there."""

    files: dict[str, str]
    replayed: bool
    replay: str


def of_property(machine: Machine, checked: Checked, number: int) -> Evidence:
    from .. import cosim

    found = checked.counterexample
    assert found is not None
    stem = f"counterexample_{number}_{re.sub('[^a-z0-9]+', '_', checked.name.lower())[:40].strip('_')}".rstrip("_")
    files = {f"{stem}.txt": account(checked), f"{stem}.vcd": found.vcd}
    try:
        files |= cosim.standalone_test(machine, found.trace, checked.name)
        if number > MAX_REPLAYS:
            return Evidence(files, False, f"only the first {MAX_REPLAYS} are replayed at once; its cocotb test does it")
        run = _replay(machine, found.trace)
    except EmsgenError as error:
        return Evidence(files, False, f"not replayed on the Verilog: {error}")
    if run.verdict != "pass":
        return Evidence(files, False, f"the replay on the Verilog did not confirm it: {run.mismatch or run.warnings}")
    where = "the Verilog" if run.simulator != "amaranth" else "the generated Amaranth"
    return Evidence(files, True, f"replayed on {where} ({run.simulator}), which does the same")


def of_verilog(machine: Machine, proof: Equivalence, file: Path | None) -> Evidence:
    """The inputs under which a file's ports differ from the spec's, played on that file."""
    assert proof.trace is not None
    ports = {port.name: port for port in machine.spec.inputs}
    rows, cycle, held = [("cycle", "inputs that change")], 0, dict[str, int]()
    for cycles, values in proof.trace:
        new = {name: ports[name].text(v) if name in ports else v for name, v in values.items() if held.get(name) != v}
        rows.append((str(cycle), ", ".join(f"{name} = {value}" for name, value in new.items())))
        cycle, held = cycle + cycles, values
    name = "counterexample_verilog"
    files = {f"{name}.txt": f"{proof.status}: {proof.name}\n{proof.summary}\n\n{columns(rows)}\n"}
    try:
        run = _replay(machine, proof.trace, hdl=file, waveform=True)
    except EmsgenError as error:
        return Evidence(files, False, f"not replayed in a simulator: {error}")
    files |= {f"{name}.vcd": run.waveform} if run.waveform else {}
    if run.mismatch is None:
        skipped = run.effort.jumped or run.effort.rests_refuted or run.effort.rests_trusted
        why = "the trace is too long to run in full" if skipped else "it may read the file otherwise than Yosys"
        return Evidence(files, False, f"{run.simulator} does not show this: {why}")
    return Evidence(files, True, f"replayed on {run.simulator}: {run.mismatch}")


def _replay(machine: Machine, trace: Any, **options: Any) -> Replay:
    from .. import cosim

    return cosim.replay(machine, trace, reset=False, time_limit_s=_REPLAY_LIMIT_S, **options)


def account(checked: Checked) -> str:
    """A property's verdict as plain text, with its timeline if it has one."""
    lines = [f"{checked.verdict}: {checked.name} ({Path(checked.source.file).name}:{checked.source.line})"]
    lines += [checked.meaning, *checked.details]
    if checked.counterexample:
        lines += ["", timeline_text(checked)]
    return "\n".join(lines) + "\n"


def timeline_text(checked: Checked, most_rows: int | None = None) -> str:
    """Within `TIMELINE_WIDTH` columns, if the names allow. The row in which the claim breaks is marked."""
    found = checked.counterexample
    assert found is not None
    rows = [
        [
            ">>" * (m.cycle == found.cycle),
            m.time,
            m.state,
            m.word,
            ", ".join(f"{n} = {v}" for n, v in m.inputs.items()),
            m.note,
        ]
        for m in found.timeline
    ]
    for row, above in reversed(list(zip(rows[1:], rows, strict=False))):  # only the machines that change
        row[2] = ", ".join(
            state for state in row[2].split(", ") if state not in above[2].split(", ") or ", " not in row[2]
        )
    if most_rows and len(rows) > most_rows:
        rows[4 : 5 - most_rows] = [["", "...", "", "", "", ""]]
    rows.insert(0, ["", "time", "state", "switches", "inputs that change", "note"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + 2 * (len(widths) - 1) > TIMELINE_WIDTH and max(widths[2:]) > 12:
        widths[widths.index(max(widths[2:]), 2)] -= 1
    cells = ([_wrapped(text, width) for text, width in zip(row, widths, strict=True)] for row in rows)
    lines = [line for row in cells for line in zip_longest(*row, fillvalue="")]
    legend = (
        textwrap.wrap(f"switches, 1 = closed: {' '.join(found.switches)}", TIMELINE_WIDTH) if found.switches else []
    )
    return "\n".join([columns(lines, right=[1]), *legend])


def _wrapped(text: str, width: int) -> list[str]:
    """Broken after commas, where that is enough."""
    items = [item.replace(" ", "\0") if len(item) < width else item for item in text.split(", ")]
    return [line.replace("\0", " ") for line in textwrap.wrap(", ".join(items), max(width, 1))]

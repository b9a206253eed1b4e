"""Which board a command means, with the pins and registers of earlier builds, and how fast its link is."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ..base.errors import InputError
from ..base.tools import require_tool
from ..controllers import SHIPPED, shipped_path
from .memo import fingerprint
from .target import Target

if TYPE_CHECKING:
    from .. import fpga

PathLike = str | os.PathLike[str]
BoardLike: TypeAlias = "PathLike | fpga.Board"
DEFAULT_BOARD = "icebreaker"


@dataclass(frozen=True)
class BuildPlan:
    """A build that no refusal stands against. `board` has the pins and registers that earlier builds used."""

    board: fpga.Board
    ideal_switches: bool
    warnings: tuple[str, ...]


def plan_build(
    target: Target,
    board: BoardLike | None,
    out: PathLike | None = None,
    *,
    ideal_switches: bool = False,
    reassign: bool = False,
) -> BuildPlan:
    """Raises `UnsafeError` for a spec that must not reach a board, and for pins or registers that would move."""
    from ..fpga import sampling
    from ..fpga.layout import lay_out_again
    from ..fpga.safety import refuse_unsafe

    loaded, ideal_switches = _load_board(target, board), ideal_switches or states_ideal_switches(target)
    refuse_unsafe(target.spec, ideal_switches)
    layout, moved = lay_out_again(target.spec, loaded, record_folders(target, out), reassign)
    sampling.refuse_slow_sources(layout, sampling.needs(layout))
    return BuildPlan(layout.board, ideal_switches, tuple(moved))


def plan_bitstream(target: Target, board: BoardLike | None, file: PathLike) -> BuildPlan:
    """What that file should be a build of. A record of pins and registers beside it counts."""
    plan = plan_build(target, board, Path(file).parent, ideal_switches=True, reassign=True)
    if plan.board.chip.family.name != "ice40":
        raise InputError(f"only an iCE40's bitstream can be decompiled, and {plan.board.name} has none", file)
    if not Path(file).is_file():
        raise InputError("there is no such file", file)
    require_tool("icebox_vlog")
    return plan


def on_board(target: Target, board: BoardLike | None = None) -> Target:
    """With the ports that the board asked for, else the project's, gives its controller. That is what gets proved."""
    if board is None and not (target.project and target.project.board):
        return target
    from ..fpga.layout import measuring

    spec = measuring(target.spec, _load_board(target, board)).registers.spec
    return target if spec is target.spec else replace(target, spec=spec, key=fingerprint(spec))


def states_ideal_switches(target: Target) -> bool:
    return bool(target.project and target.project.board and target.project.board.ideal_switches)


def record_folders(target: Target, out: PathLike | None) -> list[Path]:
    """The record beside the spec comes first: it is kept with the sources, and so outlives any output folder."""
    file, shipped = target.spec_file, [shipped_path(name).absolute() for name in SHIPPED]
    folders = [] if file is None or file in shipped else [file.parent]
    return folders if out is None else [*folders, Path(out)]


def board_of(target: Target, board: BoardLike | None) -> fpga.Board:
    """The board asked for, else the project's, else the default. It is refused if the controller does not fit it."""
    from ..fpga.layout import lay_out_again

    folders = record_folders(target, None)
    return lay_out_again(target.spec, _load_board(target, board), folders, reassign=True)[0].board


class Sampling(NamedTuple):
    period_s: float | None = None
    soc_age_s: float = 0.0


def sampling_of(target: Target, board: BoardLike | None) -> Sampling:
    """How often the board asked for, else the project's, has a sample: as often as its slowest source.

    SOC is apart if its own source is slower still. It moves so little in that time that the others need not wait.
    """
    if not (board or (target.project and target.project.board)):
        return Sampling()
    from ..fpga import sampling
    from ..fpga.layout import measuring
    from ..loop.wiring import soc_inputs

    layout = measuring(target.spec, _load_board(target, board))
    ages_s, late = sampling.ages_s(layout), soc_inputs(target.spec, target.project.wiring if target.project else None)
    period_s = max((age_s for name, age_s in ages_s.items() if name not in late), default=0)
    soc_age_s = max((ages_s[name] for name in late), default=0)
    return Sampling(float(period_s), float(soc_age_s) if soc_age_s > period_s else 0.0)


def _load_board(target: Target, board: BoardLike | None) -> fpga.Board:
    from .. import fpga

    table = target.project and target.project.board
    if board is None and table and target.file:
        path = target.file.beside(table.name, "board", "name")
        if path.suffix and not os.path.isfile(path):  # noqa: PTH113
            raise target.error(f"there is no file {table.name} beside this one", "board.name")
        with target.located("board", "name"):
            return fpga.load_board(path if path.suffix else table.name)
    return fpga.load_board(board or DEFAULT_BOARD)

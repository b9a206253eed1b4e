"""Bitstreams: a controller inside a top level with a Modbus RTU server, and a test of it through a serial port.

result = build(machine, "icebreaker", "build", check_netlist=partial(prove_netlist, machine))
program(result.bitstream, result.board)
replay(machine, "/dev/ttyUSB1", [({"p_pv": 900, ...}, 3.0), ...], link=result.board.link)

with SimulatedBoard(machine) as board, board.serial_port() as port:  # no hardware needed
    replay(machine, port, samples, link=board.link, real_time=False)
"""

from .assignments import Assignments
from .board import Board, load_board, shipped_boards
from .builder import build, remove_bitstreams
from .link import Link
from .pages import register_page, wiring_page
from .programmer import program, program_command
from .registers import RegisterMap
from .replayer import ReplayResult, Sample, replay
from .result import BuildResult, CheckNetlist
from .simulation import ClockModule, SimulatedBoard

__all__ = [
    "Assignments",
    "Board",
    "BuildResult",
    "CheckNetlist",
    "ClockModule",
    "Link",
    "RegisterMap",
    "ReplayResult",
    "Sample",
    "SimulatedBoard",
    "build",
    "load_board",
    "program",
    "program_command",
    "register_page",
    "remove_bitstreams",
    "replay",
    "shipped_boards",
    "wiring_page",
]

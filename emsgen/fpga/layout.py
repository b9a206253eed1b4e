"""Which of a board's pins and registers does what for one spec, and what a rebuild would move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..base.errors import InputError, UnsafeError, did_you_mean
from ..machine import Machine, lower
from ..spec import Spec
from .assignments import Assignments, read_assignments
from .board import INPUT_ROLES, Board, Pin
from .field.plan import FieldPlan
from .registers import RegisterMap


@dataclass(frozen=True)
class Wire:
    """A port of the top level. It carries bit `bit` of what `role` names."""

    port: str
    role: str
    pin: Pin
    bit: int = 0

    @property
    def is_input(self) -> bool:
        return self.role in (*INPUT_ROLES, "oscillator", "pulled_up")

    @property
    def pulled_up(self) -> bool:
        return self.role in (*INPUT_ROLES, "pulled_up", "rtc_sda")


@dataclass(frozen=True)
class Layout:
    """`board.assignments` is up to date with the spec, and `registers.spec` is the spec as this board runs it."""

    board: Board
    wires: tuple[Wire, ...]
    registers: RegisterMap
    plan: FieldPlan

    def with_role(self, role: str) -> list[Wire]:
        return [wire for wire in self.wires if wire.role == role]


def lay_out(spec: Spec, board: Board) -> Layout:
    """A pin for each switch, and for the board's other signals. Switch pins that are left over stay open."""
    places = board.assignments.updated(spec)
    pins = _switch_pins(spec, board, places)
    taken, family = {pin.site: name for name, pin in pins.items()}, board.chip.family.name
    gone = {site: name for name, site in places.pins.get(family, {}).items() if name not in pins}
    holders = gone | taken
    sites = {holders[pin.site]: pin.site for pin in board.switches if pin.site in holders}
    places = replace(places, pins={**places.pins, family: sites})

    names = [switch.name for switch in spec.switches]
    spare = [pin for pin in board.switches if pin.site not in taken]
    wires = [Wire(f"switch_{name}", "switch", pins[name], places.switches.index(name)) for name in names]
    wires += [Wire(f"spare_{place}", "spare", pin) for place, pin in enumerate(spare)]
    wires += [Wire(role, role, pin) for role, pin in board.pins.items()]
    wires += [Wire(f"state_led_{place}", "state_led", pin, place) for place, pin in enumerate(board.state_leds)]
    wires += [Wire(f"high_{place}", "high", pin) for place, pin in enumerate(board.high)]
    wires += [Wire(f"pulled_up_{place}", "pulled_up", pin) for place, pin in enumerate(board.pulled_up)]
    wires += [Wire(port, role, pin) for port, (role, pin) in board.field_pins.items()]
    return replace(measuring(spec, replace(board, assignments=places)), wires=tuple(wires))


def measuring(spec: Spec, board: Board) -> Layout:
    """The sources and the registers, without any wires. That is all that a simulation needs to know of a board."""
    plan = FieldPlan(spec, board.field, board.oscillator_hz, board.divider)
    return Layout(board, (), RegisterMap(plan.fitted(), board.assignments, plan.sources), plan)


def fitted(machine: Machine, board: Board) -> Machine:
    """The machine as this board runs it, with the ports that its sources and its memory need."""
    spec = measuring(machine.spec, board).registers.spec
    return machine if spec is machine.spec else lower(spec)


def _switch_pins(spec: Spec, board: Board, places: Assignments) -> dict[str, Pin]:
    """An entry that names a switch gets it. Another switch keeps its earlier pin, or else takes the first free one."""
    names = [switch.name for switch in spec.switches]
    if len(names) > len(board.switches):
        cause = f"{spec.name} has {len(names)} switches, but this pin map has pins for {len(board.switches)}"
        raise InputError(f"{cause}; list more in a copy of it", board.file, board.lines.get("switches"))
    named: dict[str, Pin] = {}
    for pin in board.switches:
        if pin.switch is not None:
            if pin.switch not in names:
                cause = f"{spec.name} has no switch '{pin.switch}'; {did_you_mean(pin.switch, names)}"
                raise InputError(cause, board.file, pin.line)
            named[pin.switch] = pin
    unnamed = [name for name in places.switches if name in names and name not in named]
    free = {pin.site: pin for pin in board.switches if pin.switch is None}
    earlier = places.pins.get(board.chip.family.name, {})
    kept = {site: name for name, site in earlier.items() if name in unnamed and site in free}
    if list(kept) != [site for site in free if site in kept]:
        kept = {}  # the pin map's entries were reordered, which must not be ignored
    pins = named | {name: free.pop(site) for site, name in kept.items()}
    return pins | dict(zip((name for name in unnamed if name not in pins), free.values(), strict=False))


def _moves(earlier: Assignments, layout: Layout) -> list[str]:
    """Where wiring or a master that suits `earlier` would be wrong for `layout`, unless the pin map asks for it."""
    found = []
    listed = {pin.site: pin.name for pin in layout.board.switches}
    sites = earlier.pins.get(layout.board.chip.family.name, {})
    holders = {site: name for name, site in sites.items()}
    for wire in layout.with_role("switch"):
        name, pin = wire.port.removeprefix("switch_"), wire.pin
        if pin.switch is not None or sites.get(name) == pin.site:
            continue
        if sites.get(name) in listed:
            found.append(f"the switch '{name}' moves from pin {listed[sites[name]]} to {pin.name}")
        elif pin.site in holders:
            found.append(f"the switch '{name}' takes pin {pin.name}, which was wired for '{holders[pin.site]}'")
    before = {slot.name: (place, slot) for place, slot in enumerate(earlier.inputs)}
    registers = layout.registers
    for place, (slot, field) in enumerate(zip(registers.assignments.inputs, registers.slots, strict=True)):
        if field not in registers.served:
            continue
        if slot.name not in before:
            if place < len(earlier.inputs):
                other = earlier.inputs[place].name or "another input"
                found.append(f"the input '{slot.name}' takes register {field.address}, which was written for '{other}'")
        elif before[slot.name] != (place, slot):
            was = f"was {before[slot.name][1].format}"
            found.append(f"the input '{slot.name}' {was}, and becomes {slot.format} at register {field.address}")
    for old, new in zip(earlier.settings, registers.assignments.settings, strict=False):
        if old != new:
            found.append(f"the setting '{new}' takes the registers that were written for '{old}'")
    return found


def lay_out_again(spec: Spec, board: Board, folders: Sequence[Path], reassign: bool) -> tuple[Layout, list[str]]:
    """The layout that keeps the first record in `folders`, and how it differs from any of them.

    A difference is refused unless `reassign` is set.
    """
    records = [record for folder in folders if (record := read_assignments(folder, spec.name))]
    layout = lay_out(spec, replace(board, assignments=records[0]) if records else board)
    moved = list(dict.fromkeys(move for record in records for move in _moves(record, layout)))
    if moved and not reassign:
        cause = f"this differs from the last build of {spec.name}: {'; '.join(moved)}"
        remedy = "give --reassign if the wiring and the master will follow, or name each switch's pin in the pin map"
        raise UnsafeError(f"{cause}; {remedy}", *spec.source)
    return layout, [f"change the wiring or the master: {move}" for move in moved]

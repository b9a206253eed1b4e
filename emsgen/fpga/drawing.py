"""The wiring as an SVG drawing: the board in the middle, what it reads on the left and what it drives on the right."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from .layout import Layout, Wire

_ROW, _GAP, _TOP, _LETTER = 22, 14, 56, 7.4
_LEFT = {
    "input": "contacts, through optocouplers",
    "pulses": "pulse sensors, through optocouplers",
    "trip": "trip loop, normally closed",
    "clear": "push button to ground",
    "lock": "key switch to ground",
    "adc": "MCP3208",
    "stream": "VE.Direct, through an isolator",
}
_RIGHT = {
    "switch": "coil drivers",
    "rs485": "RS-485 transceiver, to the devices",
    "rtc": "DS3231 module, on 3.3 V",
    "server": "serial port, to a laptop or PLC",
}
_STYLE = (
    "text{font:12px monospace;fill:#222}.name{font:bold 12px sans-serif}rect{stroke:#444}path{stroke:#444;fill:none}"
)


def wiring_drawing(layout: Layout) -> str:
    groups: dict[str, list[Wire]] = {}
    for wire in layout.wires:
        serves = wire.role in ("rx", "tx", "driver_enable")
        groups.setdefault("server" if serves else wire.role.partition("_")[0], []).append(wire)
    sides = [{title: groups[key] for key, title in side.items() if key in groups} for side in (_LEFT, _RIGHT)]
    shown = [wire for side in sides for wires in side.values() for wire in wires]
    box = round(max(250, 24 + _LETTER * max(len(_terminal(wire, layout)) for wire in shown)))
    board = round(40 + 2 * _LETTER * max(10, *(len(wire.pin.name) for wire in shown)))
    width, height = 2 * (box + 100) + board + 20, _TOP + max(map(_height, sides)) + 10
    left, right = 10 + box + 100, 10 + box + 100 + board
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}">',
        f'<style>{_STYLE}</style><path d="M0 0H{width}V{height}H0z" style="fill:#fff;stroke:none"/>',
        f'<rect x="{left}" y="10" width="{board}" height="{height - 20}" rx="8" fill="#e4efe4"/>',
        _text(left + board // 2, 30, layout.board.name, "middle", "name"),
        _text(left + board // 2, 47, layout.board.chip.device, "middle"),
        *_side(sides[0], layout, 10, box, left, -1),
        *_side(sides[1], layout, right + 100, box, right, 1),
    ]
    return "\n".join([*parts, "</svg>\n"])


def _height(side: dict[str, list[Wire]]) -> int:
    return sum(_ROW * (len(wires) + 1) + _GAP + 6 for wires in side.values())


def _side(side: dict[str, list[Wire]], layout: Layout, x: int, box: int, edge: int, out: int) -> Iterator[str]:
    """`edge` is that of the board, and `out` the direction away from it."""
    y, near = _TOP, edge + 100 * out
    for title, wires in side.items():
        yield f'<rect x="{x}" y="{y}" width="{box}" height="{_ROW * (len(wires) + 1) + 6}" rx="4" fill="#f4f4f4"/>'
        yield _text(x + box // 2, y + 16, title, "middle", "name")
        for wire in wires:
            y += _ROW
            line, (tail, tip) = y + 12, (near, edge) if wire.is_input else (edge, near)
            back = 7 if tail > tip else -7
            yield f'<path d="M{tail} {line}H{tip}m{back} -4l{-back} 4l{back} 4"/>'
            yield _text(near + 8 * out, line + 4, _terminal(wire, layout), "start" if out > 0 else "end")
            yield _text(edge - 8 * out, line + 4, wire.pin.name, "end" if out > 0 else "start")
            yield _text(edge + 50 * out, line - 4, _resistor(wire), "middle")
        y += _ROW + 6 + _GAP


def _terminal(wire: Wire, layout: Layout) -> str:
    """What the wire meets at its far end."""
    names = {"rs485_rx": "RO", "rs485_tx": "DI", "rs485_driver_enable": "DE", "rx": "TxD", "tx": "RxD"}
    if wire.role == "adc_cs":
        channels = ((entry.adc, name) for name, entry in layout.board.field.inputs.items() if entry.adc is not None)
        return f"({', '.join(f'CH{number} {name}' for number, name in sorted(channels))}) CS"
    if wire.role.startswith(("adc_", "rtc_")):
        return wire.role[4:].upper()
    return names.get(wire.role) or wire.port.removeprefix(f"{wire.role}_")


def _resistor(wire: Wire) -> str:
    if wire.role == "switch" or wire.role.endswith("driver_enable"):
        return "2k2 to 3V3" if wire.pin.active_low else "2k2 to GND"
    return "2k2 to 3V3" if wire.pulled_up and wire.role not in ("rx", "rtc_sda") else ""


def _text(x: int, y: int, text: str, anchor: str, style: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" class="{style}">{escape(text)}</text>' if text else ""

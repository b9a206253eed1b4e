"""What a board keeps in its AT24C32, format 1. docs/commissioning.md describes it."""

from __future__ import annotations

from ...base.files import sha256
from ...spec import Input, Spec

RECORD_VERSION = 1
PAGE, COPIES = 32, (0, 2048)  # bytes in one write; where the two copies lie
CRC_POLYNOMIAL, CRC_BYTES = 0x04C11DB7, 4
SAVE_TIMERS_S = 600


def kept_ports(spec: Spec) -> list[Input]:
    """The settings and the timers, from the record's lowest bit up. Above them is the flag `defaults`."""
    return sorted((port for port in spec.inputs if port.kind != "input"), key=lambda port: port.name)


def record_bytes(spec: Spec) -> int:
    return sum(port.width for port in kept_ports(spec)) // 8 + 1


def crc_seed(spec: Spec) -> int:
    """The CRC starts from a hash of what the bits mean, so a record of another spec fails it. It is never zero."""
    ports = [(port.name, port.unit, str(port.step), port.width, port.signed) for port in kept_ports(spec)]
    return int(sha256(repr((RECORD_VERSION, spec.name, ports)))[:8], 16) | 1

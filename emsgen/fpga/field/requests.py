"""The requests that the board repeats as a Modbus client, and how long a round of them can take."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ...spec import Input
from .devices import MAX_BLOCK, Register
from .tables import FieldMap

READ_HOLDING, READ_INPUT, WRITE = 3, 4, 16
CONVERSION_CYCLES = 420  # for one value: the most steps that a float32 can take in the scaler


class Value(NamedTuple):
    """An input that is read, with its codes for each count; or a set point that is written, with counts for a code."""

    port: Input
    device: str
    register: Register
    gain: Fraction


@dataclass(frozen=True)
class Request:
    """`first` counts from the device's `start`. With `id`, the first register of the reply must hold that."""

    address: int
    function: int
    start: int
    first: int
    count: int
    high_first: bool
    id: int | None
    values: tuple[Value, ...]

    @property
    def head(self) -> bytes:
        """The request without its data and its CRC."""
        head = bytes([self.address, self.function]) + (self.start + self.first).to_bytes(2) + self.count.to_bytes(2)
        return head + bytes([2 * self.count] if self.function == WRITE else [])

    @property
    def reply_head(self) -> bytes:
        return self.head[:6] if self.function == WRITE else self.head[:2] + bytes([2 * self.count])

    @property
    def length(self) -> int:
        return len(self.head) + 2 * self.count * (self.function == WRITE) + 2

    @property
    def reply_length(self) -> int:
        return len(self.reply_head) + 2 * self.count * (self.function != WRITE) + 2


class Schedule:
    def __init__(self, field: FieldMap, read: Sequence[Value], written: Sequence[Value], cycle_s: Fraction) -> None:
        self._field, self._cycle_s = field, cycle_s
        self.requests = [
            request
            for device in dict.fromkeys(value.device for value in read)
            for request in self._reads(device, [value for value in read if value.device == device])
        ]
        self.requests += [self._request(WRITE, [v], v.register.address, v.register.words) for v in written]

    def _reads(self, device: str, values: list[Value]) -> Iterator[Request]:
        """Values share a request where the device allows a block that long, or else where no gap lies between them."""
        model = self._field.models[device]
        blocks: list[tuple[int, int, list[Value]]] = []
        for value in sorted(values, key=lambda value: model.span(value.register)):
            first, end = model.span(value.register)
            if blocks and end - blocks[-1][0] <= (model.block or MAX_BLOCK) and (model.block or first <= blocks[-1][1]):
                blocks[-1] = blocks[-1][0], max(end, blocks[-1][1]), [*blocks[-1][2], value]
            else:
                blocks.append((first, end, [value]))
        for first, end, shared in blocks:
            yield self._request(READ_INPUT if model.table == "input" else READ_HOLDING, shared, first, end - first)

    def _request(self, function: int, values: list[Value], first: int, count: int) -> Request:
        device = values[0].device
        table, model = self._field.devices[device], self._field.models[device]
        start = model.start if table.start is None else table.start
        if start + first + count > 0x10000:
            raise self._field.error(f"{values[0].port.name} would lie past register 65535", "devices", device, "start")
        identity, high_first = None if function == WRITE else model.id, model.word_order == "high_first"
        return Request(table.address or 0, function, start, first, count, high_first, identity, tuple(values))

    def _line_s(self, characters: int) -> Fraction:
        assert self._field.rs485
        link = self._field.rs485.link
        return Fraction((characters + 1) * link.character_bits, link.baud) + link.frame_gap_s

    def _reply_s(self, request: Request) -> Fraction:
        values = sum(len(each.values) for each in self.requests) + CONVERSION_CYCLES * len(request.values)
        return self._line_s(request.reply_length) + values * self._cycle_s

    @property
    def round_s(self) -> Fraction:
        """Every try of every request fails, each by a reply that begins just as the board stops waiting for it."""
        bus = self._field.rs485
        assert bus
        waits_s = Fraction(2 * (bus.timeout_ms + 1) + bus.pause_ms + 1, 1000)
        tries_s = (self._line_s(request.length) + waits_s + self._reply_s(request) for request in self.requests)
        return (1 + bus.retries) * sum(tries_s, Fraction(0))

    def age_s(self, port: Input) -> Fraction:
        """A device may take its value as soon as it has the request. The next good reply comes within a round."""
        assert self._field.rs485
        request = next(request for request in self.requests if any(value.port is port for value in request.values))
        return self.round_s + Fraction(self._field.rs485.timeout_ms, 1000) + self._reply_s(request)

    def twins(self) -> Iterator[tuple[Request, Request]]:
        """Pairs of reads whose replies look alike, so that a very late one could be taken for the other."""
        reads = (request for request in self.requests if request.function != WRITE)
        return ((a, b) for a, b in itertools.combinations(reads, 2) if (a.reply_head, a.id) == (b.reply_head, b.id))

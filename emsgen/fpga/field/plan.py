"""A pin map held against a spec: each input's source, in whole codes, and how old its value can be."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeVar

from ...base.errors import InputError, did_you_mean
from ...spec import Input, Quantity, Spec, units
from ...spec.clock import DAY, MINUTE
from ...spec.model import STALE
from ...spec.quantity import plain, seconds_text
from ..link import Link
from .devices import Field, Register
from .requests import Request, Schedule, Value
from .tables import FieldMap, InputTable

MS = Fraction(1, 1000)
DEFAULT_FILTER_MS = 10
FILTER_STEPS = 6  # a filter looks at its pin this many times in its time, and passes a change one look later at most
ADC_COUNTS, ADC_LONGEST_ROUND_S, ADC_CYCLES = 4096, 50 * MS, 160
LEAST_GATE_S, LONGEST_GATE_S = 20 * MS, 10
LONGEST_UNSTATED_FILTER_S = MS / 4  # of a pulse rate. A longer one would hide a magnet's or a meter's short pulses
STREAM_PERIOD_S = Fraction(11, 5)  # a block each second, with one block lost and a tenth to spare
STREAM_DIGITS, STREAM_LINK = 9, Link(baud=19200, parity="none", stop_bits=1)
SLOWEST_DIVIDER = 16  # where the pin map leaves the divider to the build


class Scale(NamedTuple):
    """code = gain × count + offset."""

    gain: Fraction
    offset: Fraction = Fraction(0)


@dataclass(frozen=True)
class Source:
    port: Input

    def text(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True)
class Contact(Source):
    filter_s: Fraction
    active_low: bool

    def text(self) -> str:
        return f"a pin, true when {'low' if self.active_low else 'high'}, filtered for {_time(self.filter_s)}"


@dataclass(frozen=True)
class Pulses(Source):
    """In a gate, one step of the input is 2**`shift` pulses."""

    filter_s: Fraction
    gate_s: Fraction
    shift: int

    def text(self) -> str:
        return f"pulses, filtered for {_time(self.filter_s)} and counted for {_time(self.gate_s)}"


@dataclass(frozen=True)
class Channel(Source):
    number: int
    scale: Scale

    def text(self) -> str:
        return f"channel {self.number} of the MCP3208"


@dataclass(frozen=True)
class Polled(Source):
    device: str
    name: str
    register: Register
    scale: Scale

    def text(self) -> str:
        return f"{self.name} of {self.device}"


@dataclass(frozen=True)
class Streamed(Source):
    device: str
    label: str
    scale: Scale

    def text(self) -> str:
        return f"{self.label} of {self.device}, on VE.Direct"


@dataclass(frozen=True)
class Clocked(Source):
    def text(self) -> str:
        return "the DS3231"


S = TypeVar("S", bound=Source)


def is_flag(port: Input) -> bool:
    return (port.unit, port.min_code, port.max_code) == ("", 0, 1)


class FieldPlan:
    """Raises `InputError`, with the pin map's line, for what does not fit the spec."""

    def __init__(self, spec: Spec, field: FieldMap, oscillator_hz: Fraction, divider: int | None) -> None:
        self.spec, self.map, self._cycle_s = spec, field, (divider or SLOWEST_DIVIDER) / oscillator_hz
        self.warnings: list[str] = []
        ports = {port.name: port for port in spec.measurements if port.measures != STALE}
        self.sources: dict[str, Source] = {}
        if self.map.rtc:
            self.sources |= {name: Clocked(ports[name]) for name in (DAY, MINUTE) if name in ports}
        for name, entry in self.map.inputs.items():
            if name not in ports or name in self.sources:
                hint = "it comes from [rtc]" if name in ports else did_you_mean(name, ports)
                raise self.map.error(f"{spec.name} has no input '{name}' to wire; {hint}", "inputs", name)
            try:
                self.sources[name] = self._source(ports[name], entry)
            except InputError as error:
                raise self.map.error(f"{name}: {error.cause}", "inputs", name, error.key or "") from None
        self.served = tuple(name for name in ports if name not in self.sources)
        """The inputs that a master writes."""
        values = [Value(each.port, each.device, each.register, each.scale.gain) for each in self.of(Polled)]
        self.schedule = Schedule(self.map, values, list(self._set_points()), self._cycle_s)
        for first, second in self.schedule.twins():
            names = " and ".join(request.values[0].port.name for request in (first, second))
            self.warnings.append(
                f"the replies for {names} look alike: one over two timeouts late could pass for the other"
            )

    def of(self, kind: type[S]) -> list[S]:
        return [source for source in self.sources.values() if isinstance(source, kind)]

    @cached_property
    def failing(self) -> list[Source]:
        """Those that can stop bringing readings. The master is one more."""
        return [source for source in self.sources.values() if isinstance(source, Channel | Polled | Streamed)]

    @property
    def has_master(self) -> bool:
        return bool(self.served or (self.spec.stale and not self.sources))

    def fitted(self) -> Spec:
        """The spec as this board runs it. Without a tick it has no `sample`, and the top level stands in for that."""
        wired = self.sources.keys() - {source.port.name for source in self.failing}
        several = len(self.failing) + self.has_master + bool(wired) > 1
        return self.spec.on_board(wired, several and self.spec.timed, self.map.rtc is not None)

    @property
    def adc_round_s(self) -> Fraction:
        paced = min((self.spec.tick_s or MS) / 2, ADC_LONGEST_ROUND_S)
        return MS * math.ceil(max(paced, len(self.of(Channel)) * self._conversion_s) / MS)

    @property
    def _conversion_s(self) -> Fraction:
        return max(ADC_CYCLES * self._cycle_s, MS / 10)

    def period_s(self, source: Source) -> Fraction:
        """The longest time between two readings of a failing source that works."""
        if isinstance(source, Channel):
            return self.adc_round_s
        return self.schedule.round_s if isinstance(source, Polled) else STREAM_PERIOD_S

    @cached_property
    def ages_s(self) -> dict[str, Fraction]:
        """The longest time from a change at each source until the controller has it, in whole milliseconds."""
        measured = (source for source in self.sources.values() if not isinstance(source, Clocked))
        return {source.port.name: MS * math.ceil(self._age_s(source) / MS) for source in measured}

    def _age_s(self, source: Source) -> Fraction:
        if isinstance(source, Contact):
            return source.filter_s * (FILTER_STEPS + 1) / FILTER_STEPS + 12 * self._cycle_s
        if isinstance(source, Pulses):
            return 2 * source.gate_s + 2 * source.filter_s + 12 * self._cycle_s
        if isinstance(source, Channel):
            return self.adc_round_s + self._conversion_s
        if isinstance(source, Polled):
            return self.schedule.age_s(source.port)
        return STREAM_PERIOD_S + Fraction(1, 5)  # and the time that a block takes

    def _source(self, port: Input, entry: InputTable) -> Source:
        if entry.pin is not None:
            if not is_flag(port):
                raise InputError("a pin gives a flag, and this is a number; use pulse_pin, adc or device", key="pin")
            filter_ms = DEFAULT_FILTER_MS if entry.filter_ms is None else entry.filter_ms
            return Contact(port, _exact(filter_ms) * MS, bool(entry.active_low))
        if entry.device is not None:
            return self._from_device(port, entry, entry.device)
        if entry.gain is None:
            each = "volt at the ADC" if entry.adc is not None else "pulse a second"
            raise InputError(f'give gain: what one {each} stands for, as in gain = "{port.text(1)}"')
        gain = _codes(port, entry.gain, "gain")
        if entry.adc is None:
            return self._pulses(port, entry, gain)
        assert self.map.adc
        scale = Scale(gain * _exact(self.map.adc.reference_v) / ADC_COUNTS, _codes(port, entry.offset or 0, "offset"))
        self._check_range(port, scale, (0, ADC_COUNTS), "the ADC")
        return Channel(port, entry.adc, scale)

    def _pulses(self, port: Input, entry: InputTable, gain: Fraction) -> Pulses:
        if gain < 0 or port.signed:
            raise InputError("a pulse rate is never negative, so neither its gain nor the input can be", key="gain")
        if gain > LONGEST_GATE_S:
            cause = f"one step of {port.text(1)} is one pulse in {_time(gain)}, and the limit is {LONGEST_GATE_S} s"
            raise InputError(f"{cause}; give the input a coarser step, or the sensor more pulses", key="gain")
        shortest_s = gain / port.max_code / 2  # high or low, at the top of the range
        filter_s = shortest_s / 4 if entry.filter_ms is None else _exact(entry.filter_ms) * MS
        if filter_s * 2 > shortest_s or shortest_s < 2 * self._cycle_s:
            cause = f"at {port.text(port.max_code)} a pulse lasts {_time(shortest_s)}, which is too short for"
            raise InputError(f"{cause} this {'filter' if filter_s * 2 > shortest_s else 'clock'}", key="filter_ms")
        if entry.filter_ms is None and filter_s > LONGEST_UNSTATED_FILTER_S:
            cause = "a slow sensor may give short pulses, or bounce, and a pulse that the filter hides reads as zero"
            remedy = f"longer than any bounce, and under half its shortest pulse or pause at {port.text(port.max_code)}"
            raise InputError(f"{cause}; give filter_ms, {remedy}", key="filter_ms")
        shift = next(shift for shift in range(64) if gain * 2**shift >= LEAST_GATE_S)
        return Pulses(port, filter_s, gain * 2**shift, shift)

    def _from_device(self, port: Input, entry: InputTable, device: str) -> Source:
        model = self.map.models[device]
        key, other = ("field", "register") if model.fields else ("register", "field")
        if getattr(entry, key) is None or getattr(entry, other) is not None:
            raise InputError(f"give the {key} of {device} to read, and no {other}", key=other)
        name = getattr(entry, key)
        found = _named(model.fields or model.registers or {}, name, device, key)
        if isinstance(entry.gain, str):
            raise InputError(f"{name} has its own unit, so gain is a plain number, such as -1", key="gain")
        if is_flag(port):
            floating = isinstance(found, Register) and (found.type == "float32" or found.scale_factor is not None)
            if found.unit or floating or (entry.gain, entry.offset) != (None, None):
                cause = "a flag takes a whole number without unit, gain, offset or scale factor"
                raise InputError(f"{cause}, unlike {name}", key=key)
            scale = Scale(Fraction(1))
        else:
            gain = _count_in_codes(port, found, name, key) * _exact(1 if entry.gain is None else entry.gain)
            scale = Scale(gain, _codes(port, entry.offset or 0, "offset"))
            if not gain or (isinstance(found, Register) and found.bit is not None):
                raise InputError(f"{name} is one bit, and this is a number" if gain else "gain is zero", key=key)
        if not isinstance(found, Register):
            self._check_range(port, scale, (1 - 10**STREAM_DIGITS, 10**STREAM_DIGITS - 1), name)
            return Streamed(port, device, name, scale)
        least, most = (count * (1 if found.scale_factor is None else 10**10) for count in found.counts)
        self._check_range(port, scale, (least, most), name, found.type != "float32" and found.scale_factor is None)
        return Polled(port, device, name, found, scale)

    def _check_range(self, port: Input, scale: Scale, counts: tuple[int, int], what: str, whole: bool = True) -> None:
        """A threshold beyond what the source can show would never be crossed."""
        least, most = sorted(scale.gain * count + scale.offset for count in counts)
        if least > port.min_code + Fraction(1, 2) or most < port.max_code - Fraction(1, 2):
            below = least > port.min_code + Fraction(1, 2)
            shown, ends = f"{float((least if below else most) * port.step):.6g} {port.unit}".strip(), _range(port)
            cause = f"{what} shows nothing {'below' if below else 'above'} {shown}, but the input runs from {ends}"
            raise InputError(f"{cause}; change gain or offset, or narrow the input", key="gain")
        if whole and abs(scale.gain) > 1:
            count = f"{float(abs(scale.gain) * port.step):.3g} {port.unit}".strip()
            self.warnings.append(f"{port.name} moves in steps of {count}, and the spec counts on {port.text(1)}")

    def _set_points(self) -> Iterator[Value]:
        ports = {port.name: port for port in self.spec.outputs}
        written: dict[tuple[int | None, int], str] = {}
        for name, entry in self.map.outputs.items():
            if name not in ports:
                cause = f"{self.spec.name} has no set point '{name}'; {did_you_mean(name, ports)}"
                raise self.map.error(cause, "outputs", name)
            port, model = ports[name], self.map.models[entry.device]
            try:
                register = _named(model.registers or {}, entry.register, entry.device, "register")
                fixed = (register.scale_factor, register.bit) == (None, None) and register.type != "float32"
                if model.table != "holding" or not fixed:
                    raise InputError("a set point goes to a holding register with a whole number and no scale factor")
                counts = _exact(entry.gain) / _count_in_codes(port, register, entry.register, "register")
                if counts.denominator != 1 or not counts:
                    raise InputError(f"its step of {port.text(1)} is no whole number of the register's counts")
                least, most = register.counts
                if not all(least <= counts * code <= most for code in (port.min_code, port.max_code)):
                    raise InputError(f"its range of {_range(port)} does not fit the register's {register.type}")
                if model.id is not None and not any(each.device == entry.device for each in self.of(Polled)):
                    raise InputError(f"take an input from {entry.device} too, as only a read can check its id")
                table = self.map.devices[entry.device]
                first = (model.start if table.start is None else table.start) + register.address
                for address in range(first, first + register.words):
                    if (other := written.setdefault((table.address, address), name)) != name:
                        raise InputError(f"{other} goes to register {address} too, and each would undo the other")
            except InputError as error:
                raise self.map.error(f"{name}: {error.cause}", "outputs", name, "register") from None
            yield Value(port, entry.device, register, counts)

    @property
    def links(self) -> dict[tuple[str, ...], Link]:
        """The serial lines to devices, by their keys in the pin map."""
        found: dict[tuple[str, ...], Link] = {("devices", each.device): STREAM_LINK for each in self.of(Streamed)}
        return found | ({("rs485", "baud"): self.map.rs485.link} if self.map.rs485 and self.requests else {})

    @property
    def requests(self) -> list[Request]:
        return self.schedule.requests


F = TypeVar("F", bound=Field)


def _named(known: Mapping[str, F], name: str, device: str, key: str) -> F:
    if name not in known:
        raise InputError(f"{device} has no {key} '{name}'; {did_you_mean(name, known)}", key=key)
    return known[name]


def _exact(number: float) -> Fraction:
    return Fraction(str(number))


def _step(port: Input) -> Quantity:
    return port.step * units.of_port(port.unit)


def _codes(port: Input, amount: float | str, key: str) -> Fraction:
    """An amount as a number of the input's steps. A plain number is in the input's own unit."""
    try:
        text = isinstance(amount, str)
        value = units.parse_quantity(str(amount), _step(port)).value / _step(port).value if text else None
    except InputError as error:
        raise InputError(error.cause, key=key) from None
    codes = _exact(float(amount)) / port.step if value is None else value
    if key == "gain" and not codes:
        raise InputError("gain is zero", key=key)
    return codes


def _count_in_codes(port: Input, field: Field, name: str, key: str) -> Fraction:
    count, step = _exact(field.gain) * units.of_port(field.unit), _step(port)
    if count.dimension != step.dimension:
        theirs, ours = (f"in {unit}" if unit else "a plain number" for unit in (field.unit, port.unit))
        raise InputError(f"{name} is {theirs}, but this is {ours}", key=key)
    return count.value / step.value


def _range(port: Input) -> str:
    return f"{plain(port.min_code * port.step)} to {port.text(port.max_code)}"


def _time(seconds: Fraction) -> str:
    return seconds_text(Fraction(f"{float(seconds):.3g}"))

"""The serial line's settings, and the Modbus RTU times that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from ..base.errors import InputError

MIN_CYCLES_PER_BIT = 8
MAX_BAUD_ERROR = Fraction(1, 100)  # what the serial-line specification allows a transmitter


@dataclass(frozen=True)
class Link:
    """The defaults are the Modbus specification's. Without `stop_bits`, a character has 11 bits.

    `sample_period_s` is the longest time between the master's samples, if it is slower than the line allows.
    """

    address: int = 1
    baud: int = 19200
    parity: Literal["even", "odd", "none"] = "even"
    stop_bits: Literal[1, 2] | None = None
    sample_period_s: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.address <= 247:
            raise InputError(f"a Modbus address lies from 1 to 247, not {self.address}", key="address")
        if not 300 <= self.baud <= 3_000_000:
            raise InputError(f"baud lies from 300 to 3000000, not {self.baud}", key="baud")
        if self.parity not in ("even", "odd", "none"):
            raise InputError(f"parity is even, odd or none, not {self.parity!r}", key="parity")
        if self.sample_period_s is not None and not 0 < self.sample_period_s <= 86400:
            cause = f"sample_period_s lies above 0 and up to 86400, not {self.sample_period_s:g}"
            raise InputError(cause, key="sample_period_s")

    @property
    def stops(self) -> int:
        return self.stop_bits or (2 if self.parity == "none" else 1)

    @property
    def character_bits(self) -> int:
        return 9 + (self.parity != "none") + self.stops

    @property
    def longest_gap_s(self) -> Fraction:
        """t1.5: a longer pause inside a frame spoils it."""
        return Fraction(750, 10**6) if self.baud > 19200 else Fraction(3 * self.character_bits, 2 * self.baud)

    @property
    def frame_gap_s(self) -> Fraction:
        """t3.5: a pause this long ends a frame."""
        return Fraction(1750, 10**6) if self.baud > 19200 else Fraction(7 * self.character_bits, 2 * self.baud)

    def character(self, byte: int) -> list[int]:
        """The line's level in each of its bits."""
        parity = {"none": [], "even": [byte.bit_count() % 2], "odd": [1 - byte.bit_count() % 2]}[self.parity]
        return [0, *(byte >> place & 1 for place in range(8)), *parity, *[1] * self.stops]

    def write_s(self, registers: int) -> Fraction:
        """How long one function-16 write takes: the request, its reply of 8 bytes, and the pause after each."""
        characters = 9 + 2 * registers + 8
        return Fraction(characters * self.character_bits, self.baud) + 2 * self.frame_gap_s

    def cycles_per_bit(self, clock_hz: Fraction) -> int:
        exact = clock_hz / self.baud
        if round(exact) < MIN_CYCLES_PER_BIT or abs(round(exact) / exact - 1) > MAX_BAUD_ERROR:
            cause = f"{self.baud} baud cannot be made within 1 % from a {float(clock_hz) / 1e6:g} MHz clock"
            raise InputError(f"{cause}; choose a lower rate", key="baud")
        return round(exact)

    def __str__(self) -> str:
        return f"address {self.address}, {self.baud} baud, 8{self.parity[0].upper()}{self.stops}"

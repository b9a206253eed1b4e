"""A Modbus client on a serial port, with errors in a user's words."""

from __future__ import annotations

import errno
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..base.errors import InputError
from .link import Link
from .registers import MAP_VERSION, MAX_READ, REPORTS, RegisterMap

READ_ATTEMPTS = 3
_CAUSES = {
    errno.ENOENT: "there is no such serial port; `python -m serial.tools.list_ports` lists them",
    errno.EACCES: "you may not open this serial port; on Linux, join the group dialout",
    errno.EAGAIN: "another program has this serial port open",
    errno.EBUSY: "another program has this serial port open",
}


class WrongAnswer(Exception):
    """The device did not answer as the server of this register map would."""


class Client:
    def __init__(self, modbus: Any, link: Link) -> None:
        self._modbus, self._link = modbus, link
        self.lost = 0  # requests without an answer

    def greet(self, registers: RegisterMap) -> None:
        """Make sure that the board has this map, as any other's registers would mean something else."""
        words = self.read(0, REPORTS["map_id"].end)
        if REPORTS["map_version"].decode(words) != MAP_VERSION:
            raise WrongAnswer(f"the device is no emsgen board with register map version {MAP_VERSION}")
        if REPORTS["map_id"].decode(words) != registers.map_id:
            name = registers.spec.name
            raise WrongAnswer(f"the board holds a controller with other inputs, states or switches than {name}")

    def read(self, address: int, count: int) -> list[int]:
        if not count:
            return []
        if count > MAX_READ:
            return self.read(address, MAX_READ) + self.read(address + MAX_READ, count - MAX_READ)
        for _ in range(READ_ATTEMPTS):
            reply = self._ask(f"a read at {address}", self._modbus.read_holding_registers, address, count=count)
            if reply is not None and len(reply.registers) == count:
                return list(reply.registers)
        raise WrongAnswer(f"nothing answers at {self._link}")

    def write(self, address: int, words: list[int]) -> bool:
        """False if no answer came. It is not sent again, since it may have been taken."""
        return self._ask(f"a write at {address}", self._modbus.write_registers, address, words) is not None

    def _ask(self, what: str, function: Any, *arguments: object, **options: object) -> Any:
        from pymodbus.exceptions import ModbusException

        try:
            reply = function(*arguments, device_id=self._link.address, **options)
        except ModbusException:
            self.lost += 1
            return None
        except OSError as error:
            raise WrongAnswer(f"the serial port was lost: {error}") from None
        if reply.isError():
            raise WrongAnswer(f"the device refused {what} with Modbus exception {reply.exception_code}")
        return reply


@contextmanager
def connected(port: str, link: Link, timeout_s: float) -> Iterator[Client]:
    import serial
    from pymodbus.client import ModbusSerialClient

    # Linux refuses parity on a pseudo-terminal, which has no bits to protect.
    parity = "N" if os.path.realpath(port).startswith("/dev/pts/") else link.parity[0].upper()
    settings: dict[str, Any] = {"baudrate": link.baud, "parity": parity, "stopbits": link.stops, "timeout": timeout_s}
    try:
        serial.Serial(port, exclusive=True, **settings).close()  # pymodbus would hide the cause
    except (OSError, ValueError) as error:
        cause = _CAUSES.get(getattr(error, "errno", 0), "this cannot be opened as a serial port")
        raise InputError(cause, port) from None
    log, silence = logging.getLogger("pymodbus"), logging.NullHandler()
    log.addHandler(silence)
    try:
        with ModbusSerialClient(port, retries=0, **settings) as modbus:
            yield Client(modbus, link)
    finally:
        log.removeHandler(silence)

"""The cocotb test: the tracker's Verilog drives the converter, with the model beside it."""

from __future__ import annotations

import pickle
from pathlib import Path
from typing import Any

import cocotb

from .converter import Converter
from .model import Model
from .trial import ANSWER, JOB, Run, scans


@cocotb.test()
async def track(dut: Any) -> None:
    site, tracker = pickle.loads(Path(JOB).read_bytes())
    converter, model, run = Converter(site, tracker), Model(tracker), Run([], [])
    while dut.done.value != 1:
        await dut.done.value_change
    for number, scan in enumerate(scans(tracker)):
        shown = int(dut.duty.value), bool(dut.running.value)
        if run.differs is None and shown != (model.duty, model.running):
            run = run._replace(differs=number)
        codes = converter.sample(*shown)
        dut.given.value = scan << 48 | sum(code << 36 - 12 * place for place, code in enumerate(codes))
        dut.go.value = ~number & 1
        await dut.done.value_change
        if scan:
            model.scan()
        model.take(*codes)
        run.volts.append(converter.volts)
        run.watts.append(converter.volts * converter.amps)
    Path(ANSWER).write_bytes(pickle.dumps(run))

"""All of a board's sources, and the rule that makes samples of their readings."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from amaranth.hdl import Cat, Const, Module, Signal, Value

from ..bank import Bank
from ..logic import every, waited
from .adc import Adc
from .pins import Filters, pulse_rate
from .plan import MS, Channel, Contact, FieldPlan, Polled, Pulses, Streamed
from .poller import Poller
from .scaler import Reading
from .stream import Stream


class Sensors:
    """Adds to `m` what the plan uses, and nothing else.

    `codes` has every input that no master writes. `ready` rises once each wired input has its first value.
    `whole` pulses when each essential source has had a reading since the last such pulse, none of them overdue.
    """

    def __init__(
        self,
        m: Module,
        plan: FieldPlan,
        pins: Mapping[str, Signal],
        clock_hz: Fraction,
        filters: Filters,
        bank: Bank,
        set_points: Mapping[str, Value],
        master_period_s: Fraction,
    ) -> None:
        self._master_period_s = master_period_s
        self._m, self._plan, self._pins, self._clock_hz = m, plan, pins, clock_hz
        self.millisecond = every(m, "millisecond", clock_hz * MS)
        self.codes: dict[str, Value] = {}
        self.overdue: dict[str, Value] = {}
        self.unwritten: Value = Const(0)
        for contact in plan.of(Contact):
            name = f"input_{contact.port.name}"
            self.codes[contact.port.name] = filters.of(pins[name], name, contact.filter_s) ^ contact.active_low
        rates = []
        for pulses in plan.of(Pulses):
            name = f"pulses_{pulses.port.name}"
            rates.append(pulse_rate(m, pulses, filters.of(pins[name], name, pulses.filter_s), clock_hz))
        counted = Signal(len(rates))
        m.d.sync += counted.eq(counted | Cat(rate.new for rate in rates))
        self.ready = counted.all() if rates else Const(1)
        readings = [*self._adc(), *self._polled(set_points), *self._streamed()]
        self.codes |= {reading.port.name: reading.code for reading in (*rates, *readings)}
        self.saturated = {reading.port.name: reading.saturated for reading in (*rates, *readings)}
        self.whole = self._freshness(bank, {reading.port.name: reading.new for reading in readings})

    def _adc(self) -> list[Reading]:
        m, pins, channels = self._m, self._pins, self._plan.of(Channel)
        if not channels:
            return []
        go = every(m, "adc_round", self._plan.adc_round_s / MS, self.millisecond)
        m.submodules.adc = adc = Adc(channels, self._clock_hz, go)
        m.d.comb += pins["adc_cs"].eq(adc.cs), pins["adc_clk"].eq(adc.clk), pins["adc_din"].eq(adc.din)
        m.d.comb += adc.dout.eq(pins["adc_dout"])
        return adc.readings

    def _polled(self, set_points: Mapping[str, Value]) -> list[Reading]:
        m, pins, plan = self._m, self._pins, self._plan
        if not plan.requests:
            return []
        assert plan.map.rs485
        poller = Poller(plan.map.rs485, plan.requests, plan.of(Polled), set_points, self._clock_hz, self.millisecond)
        m.submodules.poller = poller
        m.d.comb += poller.rx.eq(pins["rs485_rx"]), pins["rs485_tx"].eq(poller.tx)
        if "rs485_driver_enable" in pins:
            m.d.comb += pins["rs485_driver_enable"].eq(poller.driving)
        self.unwritten = poller.unwritten.any()
        return poller.readings

    def _streamed(self) -> list[Reading]:
        m, sources, readings = self._m, self._plan.of(Streamed), []
        for device in dict.fromkeys(source.device for source in sources):
            stream = Stream([each for each in sources if each.device == device], self._clock_hz, self.millisecond)
            m.submodules[f"from_{device}"] = stream
            m.d.comb += stream.rx.eq(self._pins[f"stream_{device}"])
            readings += stream.readings
        return readings

    def _freshness(self, bank: Bank, new: dict[str, Value]) -> Value:
        """A reading waits for the others until it is overdue: past its source's period, and the master's window."""
        m, plan, registers = self._m, self._plan, bank.registers
        spared = {rule.input for rule in plan.spec.stale_inputs if not rule.essential}
        groups: list[tuple[tuple[str, ...], Value, Fraction]]
        groups = [((s.port.name,), new[s.port.name], plan.period_s(s)) for s in plan.failing]
        groups += [(plan.served, bank.sample, self._master_period_s)] if plan.has_master else []
        whole, heard = Signal(name="whole_sample"), []
        for number, (names, pulse, period_s) in enumerate(groups):
            ticks = max(math.ceil(period_s / registers.tick_s) + 1, registers.window_ticks)
            overdue = waited(m, f"age_{number}", pulse, bank.tick, ticks, at_first=True)
            self.overdue |= dict.fromkeys(names, overdue)
            if not names or not spared.issuperset(names):
                waiting = Signal(name=f"waiting_{number}")
                m.d.sync += waiting.eq(~whole & (pulse | (waiting & ~overdue)))
                heard.append(pulse | waiting)
            for rule in plan.spec.stale_inputs:
                if rule.input in names:
                    self.codes[rule.flag] = waited(m, f"{rule.flag}_age", pulse, bank.tick, rule.after + 1, True)
        self.codes |= {rule.flag: Const(0) for rule in plan.spec.stale_inputs if rule.flag not in self.codes}
        m.d.comb += whole.eq(Cat(heard).all() if heard else 1)
        return whole

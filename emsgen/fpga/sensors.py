"""All of a board's sources, and the rule that makes samples of their readings."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from amaranth.hdl import Cat, Const, Module, Signal, Value

from .bank import Bank
from .field.adc import Adc
from .field.pins import Filters, pulse_rate
from .field.plan import MS, Channel, Contact, Polled, Pulses, Streamed
from .field.poller import Poller
from .field.scaler import Reading
from .field.stream import Stream
from .freshness import groups, quiet_ticks
from .layout import Layout
from .logic import every, synchronised, waited


class Sensors:
    """Adds to `m` what the plan uses, and nothing else.

    `codes` has every input that no master writes. `ready` rises once each wired input has its first value.
    `whole` pulses when each essential source has had a reading since the last such pulse, none of them overdue.
    """

    def __init__(
        self,
        m: Module,
        layout: Layout,
        pins: Mapping[str, Signal],
        clock_hz: Fraction,
        filters: Filters,
        bank: Bank,
        set_points: Mapping[str, Value],
    ) -> None:
        self._layout, plan = layout, layout.plan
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
        """A reading waits for the others until it is overdue.

        Nothing counts from a line that has long had no edge. The receivers see to that too, but this needs no trust.
        """
        m, plan, quiet = self._m, self._plan, {}
        for line, ticks in quiet_ticks(self._layout).items():
            level = synchronised(m, self._pins[line], f"watch_{line}")
            before = Signal(name=f"watch_{line}_before", init=1, reset_less=True)
            m.d.sync += before.eq(level)
            quiet[line] = waited(m, f"watch_{line}_ticks", level ^ before, bank.tick, ticks, at_first=True)
        whole, heard = Signal(name="whole_sample"), []
        for number, group in enumerate(groups(self._layout)):
            pulse, alive = bank.sample if group.line == "rx" else new[group.inputs[0]], ~quiet[group.line]
            overdue = waited(m, f"age_{number}", pulse, bank.tick, group.overdue_ticks, at_first=True)
            self.overdue |= dict.fromkeys(group.inputs, overdue)
            if group.essential:
                waiting = Signal(name=f"waiting_{number}")
                m.d.sync += waiting.eq(~whole & (pulse | (waiting & ~overdue)))
                heard.append((pulse | waiting) & alive)
            for rule in (rule for rule in plan.spec.stale_inputs if rule.input in group.inputs):
                self.codes[rule.flag] = waited(m, f"{rule.flag}_age", pulse & alive, bank.tick, rule.after + 1, True)
        self.codes |= {rule.flag: Const(0) for rule in plan.spec.stale_inputs if rule.flag not in self.codes}
        m.d.comb += whole.eq(Cat(heard).all() if heard else 1)
        return whole

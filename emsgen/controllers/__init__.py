"""The shipped controllers. Each is an ordinary spec file, ready to copy."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from ..base.errors import InputError, did_you_mean
from ..spec import Spec, load_spec

__all__ = ["SHIPPED", "shipped", "shipped_path"]

SHIPPED = {
    "pv_wind_battery_ideal": "PV, wind, battery and grid in eight states, with ideal switches",
    "pv_wind_battery": "the same for real contactors: dead time, hysteresis, debounce, dwell, stale inputs and trip",
    "standalone_pv": "a charge controller that disconnects PV or load on battery voltage",
    "backup_site": "battery, standby generator, grid transfer and load shedding, as five machines with settings",
}


def shipped_path(name: str) -> Path:
    if name not in SHIPPED:
        raise InputError(f"no controller named '{name}' is shipped; {did_you_mean(name, SHIPPED)}")
    return Path(__file__).with_name(f"{name}.py")


def shipped(name: str, parameters: Mapping[str, object] | None = None) -> Spec:
    return load_spec(shipped_path(name), parameters)

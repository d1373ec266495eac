"""An operator's rules for a plan, and the preset of them. They bind the search, not the verdict."""

import math
from dataclasses import dataclass, field

from optimizer_client.errors import InputError

KEYS = {
    "voltage_margin_pu": "[margins] voltage_pu",
    "flow_margin_percent": "[margins] flow_percent",
    "voltage_step": "[moves] voltage_step",
    "voltage_step_kv": "[moves] voltage_step_kv",
    "largest_voltage_change": "[moves] largest_voltage_change",
    "largest_position_change": "[moves] largest_position_change",
    "flow_tolerance_percent": "[tolerance] flow_percent",
    "voltage_tolerance_pu": "[tolerance] voltage_pu",
}


@dataclass(frozen=True)
class Rules:
    """None is a key that is not given; a step of 0 is no step."""

    voltage_margin_pu: float | None = None
    flow_margin_percent: float | None = None
    voltage_step: float | None = None
    voltage_step_kv: float | None = None
    largest_voltage_change: float | None = None
    largest_position_change: int | None = None
    # By which a broken limit may grow. Out of the repr, of which stored studies hold a hash.
    flow_tolerance_percent: float | None = field(default=None, repr=False)
    voltage_tolerance_pu: float | None = field(default=None, repr=False)
    # Of the preset alone, as shares of the objective at the present settings:
    gain_per_move: float = 0.0  # divided by the number of voltage targets
    gain_per_plan: float = 0.0
    preset: tuple[str, ...] = ()  # the fields that it supplied, which give way where they must

    def __post_init__(self) -> None:
        for name in KEYS:
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and 0 <= value < math.inf):
                raise self.mistake(name, "expected a number, 0 or more")
        voltages = "voltage_margin_pu", "voltage_tolerance_pu"
        for name in (*voltages, "voltage_step", "largest_voltage_change"):
            if (getattr(self, name) or 0) >= 0.5:
                raise self.mistake(name, "expected a voltage in pu, well below 0.5")
        for name in ("flow_margin_percent", "flow_tolerance_percent"):
            if (getattr(self, name) or 0) >= 100:
                raise self.mistake(name, "expected less than the whole rating, 100")
        if self.voltage_step is not None and self.voltage_step_kv is not None:
            raise self.mistake("voltage_step_kv", "give either this or voltage_step")
        if 0 < (self.largest_voltage_change or 0) < (self.voltage_step or 0):
            raise self.mistake("largest_voltage_change", "it is less than one voltage_step")

    @property
    def has_steps(self) -> bool:
        return bool(self.voltage_step or self.voltage_step_kv)

    @property
    def is_tolerant(self) -> bool:
        return bool(self.flow_tolerance_percent or self.voltage_tolerance_pu)

    def mistake(self, name: str, cause: str) -> InputError:
        return InputError(f"{KEYS[name]} = {getattr(self, name)!r}: {cause}")

"""Saves a case that came from CGMES as the same zip, with the dispatch in its SSH profile."""

import math
from collections.abc import Sequence

from orpd.network.case import Case
from orpd.network.elements import Element
from pf_server.formats.containers import unpack
from pf_server.formats.detection import detect
from pf_server.formats.original import Original
from pf_server.formats.patchers.archive import repacked
from pf_server.formats.patchers.cgmes_state import put_state
from pf_server.formats.patchers.cgmes_wiring import windings, wiring_of
from pf_server.formats.patchers.changes import (
    TapMove,
    Unit,
    find_changes,
    unsavable,
    with_original_targets,
)
from pf_server.formats.patchers.profiles import Profiles, Resource
from pf_server.formats.patchers.regulators import PHASE_SHIFTERS, Notes, Regulators, Setting
from pf_server.formats.patchers.state import State
from pf_server.formats.remarks import marked

_POWER_OWNERS = {  # the class that declares `p` and `q`, for units whose power is a set-point
    "SynchronousMachine": "RotatingMachine",
    "ExternalNetworkInjection": "ExternalNetworkInjection",
    "EquivalentInjection": "EquivalentInjection",
    "PowerElectronicsConnection": "PowerElectronicsConnection",
}
_PER_KILO = {"m": 1e6, "none": 1e3, "k": 1.0, "M": 1e-3, "G": 1e-6}
_TARGET = "RegulatingControl.targetValue"
_SETTING = (_TARGET, "RegulatingControl.targetDeadband")


def patch(
    case: Case, original: Original, remarks: Sequence[str] = ()
) -> tuple[bytes, tuple[str, ...]]:
    files = unpack(case.name, original.content, original.max_bytes)
    model = Profiles([file for file in files if detect(*file) == "cgmes"])
    case = with_original_targets(case, original.case)  # a control's terminal is in the EQ profile
    patcher = _Patcher(model, case, original.case)
    patcher.put_positions()
    patcher.put_regulators(holding=patcher.put_units())
    put_state(model, patcher.state, patcher.notes)
    model.describe(marked(remarks))
    content = repacked(original.content, model.changed_files(), original.max_bytes)
    return content, patcher.notes.warnings()


class _Patcher:
    def __init__(self, model: Profiles, case: Case, original: Case) -> None:
        self._model = model
        self._changes = find_changes(case, original)
        self.state = State(case, wiring_of(model))
        self.notes = Notes(self.state)

    def _item(self, element: Element) -> Resource:
        if element.id not in self._model.resources:
            raise unsavable(element, "it is not in any of the files")
        return self._model.resources[element.id]

    def _control(self, item: Resource) -> Resource | None:
        """The control that the device follows, if both are switched on."""
        key = "TapChangerControl" if "TapChanger" in item.kind else "RegulatingControl"
        control = self._model.linked(item, key)
        is_on = control and control.flag("enabled", True) and item.flag("controlEnabled", True)
        return control if is_on else None

    # Units

    def put_units(self) -> list[Unit]:
        """Gives those that hold a voltage in the saved model."""
        holding = []
        for unit in self._changes.units:
            if unit.has_new_mw:
                self._put_power(unit, "p", unit.given_mva.real)
            if unit.holds_voltage and self._target_of(self._item(unit.element)):
                holding.append(unit)
            elif unit.has_new_mvar:
                self._put_power(unit, "q", unit.given_mva.imag)
        for unit in holding:
            if unit.has_new_target and (target := self._target_of(self._item(unit.element))):
                holder, name = target
                self._model.put(holder, name, unit.target_kv * _scale(holder, unit.target_kv))
        return holding

    def _target_of(self, item: Resource) -> tuple[Resource, str] | None:
        """The object and the property that hold a unit's voltage target, if it follows one."""
        if item.kind == "EquivalentInjection":
            is_on = item.flag("regulationStatus", False)
            return (item, "EquivalentInjection.regulationTarget") if is_on else None
        if item.kind == "VsConverter":
            is_on = item.text("qPccControl").endswith(".voltagePcc")
            return (item, "VsConverter.targetUpcc") if is_on else None
        if control := self._control(item):
            return (control, _TARGET) if control.text("mode").endswith(".voltage") else None
        is_own = not item.text("RegulatingControl") and item.flag("controlEnabled", False)
        if is_own and item.text("sVCControlMode").endswith("voltage"):
            return item, "StaticVarCompensator.voltageSetPoint"
        return None

    def _put_power(self, unit: Unit, key: str, given: float) -> None:
        item = self._item(unit.element)
        if item.kind not in _POWER_OWNERS:
            power = f"{given:.8g} {'MW' if key == 'p' else 'MVAr'}"
            raise unsavable(unit.element, f"it has no set-point of its own that gives {power}")
        self._model.put(item, f"{_POWER_OWNERS[item.kind]}.{key}", -given)

    # Taps and shunts

    def put_positions(self) -> None:
        for move in self._changes.taps:
            self._model.put(self._changer(move), "TapChanger.step", move.after)
        for element, count in self._changes.sections:
            self._model.put(self._item(element), "ShuntCompensator.sections", count)

    def _changer(self, move: TapMove) -> Resource:
        """Where both ends have one, the dispatched one is known by its positions."""
        ends = windings(self._model, self._item(move.element))
        if move.element.part:
            ends = [end for k, end in enumerate(ends, 1) if str(k) == move.element.part]
        first = move.changer.first_position
        steps = first, first + len(move.changer.ratios) - 1
        found = [
            changer
            for end in ends
            for changer in self._model.referring(end.id, "TransformerEnd")
            if changer.kind == "RatioTapChanger"
            and (changer.number("lowStep"), changer.number("highStep")) == steps
        ]
        found = [changer for changer in found if changer.number("step") == move.before] or found
        found = [changer for changer in found if changer.flag("ltcFlag", True)] or found
        if len(found) != 1:
            cause = f"{len(found)} of its tap changers have the positions {steps[0]} to {steps[1]}"
            raise unsavable(move.element, f"{cause}, so the one that moves is not known")
        return found[0]

    def put_regulators(self, holding: list[Unit]) -> None:
        regulators = Regulators(self.state, self._changes, holding, self.notes)
        kinds = ("RatioTapChanger", "LinearShuntCompensator", "NonlinearShuntCompensator")
        for item in self._model.resources.values():
            if item.kind in kinds and (control := self._control(item)):
                self._put_target(regulators, item, control)
            elif item.kind.startswith("PhaseTapChanger") and self._control(item):
                self.notes.warn(PHASE_SHIFTERS, item.name)

    def _put_target(self, regulators: Regulators, item: Resource, control: Resource) -> None:
        terminal, mode = control.text("Terminal"), control.text("mode").rpartition(".")[2]
        voltage = self.state.voltage(terminal)
        if voltage is None or mode not in ("voltage", "reactivePower"):
            return
        scale = _scale(control, voltage.kv) if mode == "voltage" else 1.0
        old = Setting(*(control.number(key) / scale for key in ("targetValue", "targetDeadband")))
        if mode == "voltage":
            new = regulators.for_voltage(item.name, terminal, old, is_tap="TapChanger" in item.kind)
        else:
            new = regulators.for_mvar(item.name, terminal, old)
        for index, value in new.changed_from(old):
            self._model.put(control, _SETTING[index], value * scale)


def _scale(control: Resource, kv: float) -> float:
    """The target's units in a kV. A file that gives kV under another multiplier still does."""
    declared = _PER_KILO.get(control.text("targetValueUnitMultiplier").rpartition(".")[2], 1.0)
    if not (old := control.number("targetValue")) > 0:
        return declared
    return min(declared, 1.0, key=lambda scale: abs(math.log(old / scale / kv)))

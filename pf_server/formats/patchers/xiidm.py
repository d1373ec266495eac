"""Saves a case that came from XIIDM by changing only the attributes of the dispatch."""

from collections.abc import Sequence
from xml.sax.saxutils import quoteattr

from orpd.network.case import Case
from orpd.network.elements import Element
from pf_server.formats.original import Original
from pf_server.formats.patchers import xiidm_wiring as wires
from pf_server.formats.patchers.changes import Unit, find_changes, unsavable
from pf_server.formats.patchers.document import Document, Tag, is_true, number
from pf_server.formats.patchers.regulators import PHASE_SHIFTERS, Notes, Regulators, Setting
from pf_server.formats.patchers.state import State
from pf_server.formats.patchers.xiidm_state import StoredState
from pf_server.formats.remarks import joined

# Each set-point's names, in the several kinds of unit and versions of the format
_REGULATING = ("voltageRegulatorOn", "generationVoltageRegulationOn")
_TARGET_KV = ("targetV", "voltageSetpoint", "voltageSetPoint", "generationTargetV")
_TARGET_MW = ("targetP", "generationTargetP", "p0")
_TARGET_MVAR = ("targetQ", "generationTargetQ", "reactivePowerSetpoint", "q0")
_SECTIONS = ("sectionCount", "currentSectionCount")
_SHUNTS = ("shuntCompensator", "shunt")
_REMARKS = "orpd_remarks"
_MADE_LOCAL = "these units were dispatched at their own terminals, and now regulate those"


def patch(
    case: Case, original: Original, remarks: Sequence[str] = ()
) -> tuple[bytes, tuple[str, ...]]:
    patcher = _Patcher(case, original)
    patcher.put_positions()
    patcher.put_regulators(holding=patcher.put_units())
    patcher.put_state()
    _put_remarks(patcher.document, joined(remarks))
    return patcher.document.content(), patcher.notes.warnings()


def _put_remarks(document: Document, text: str) -> None:
    """As a property of the network, which the schema wants before all but its aliases."""
    network = document.root
    for old in network.find("property"):
        if old.get("name") == _REMARKS:
            document.remove(old)
    if not text:
        return
    markup = f'<{network.prefix}property name="{_REMARKS}" value={quoteattr(text)}/>'
    if aliases := network.find("alias"):
        document.append(network, markup, aliases[-1])
    else:
        document.prepend(network, markup)


class _Patcher:
    def __init__(self, case: Case, original: Original) -> None:
        self._changes = find_changes(case, original.case)
        self.document = Document(original.content)
        self._equipment = list(wires.walk(self.document.root))
        tags = [tag for tag, _ in self._equipment]
        self._by_id = {tag.get("id"): tag for tag in tags if tag.kind != "extension"}
        self._regulation = {  # a battery's is in an extension
            tag.get("id"): part for tag in tags for part in tag.find("voltageRegulation")
        }
        self._state = State(case, wires.wiring_of(self._equipment))
        self.notes = Notes(self._state)
        self._positions: dict[Tag, int] = {}

    def _tag(self, element: Element) -> Tag:
        if element.id not in self._by_id:
            raise unsavable(element, "it is not in the file")
        return self._by_id[element.id]

    def _put(self, element: Element, tag: Tag, keys: tuple[str, ...], value: float) -> None:
        if (key := _key(tag, keys)) is None:
            raise unsavable(element, f"it has no {keys[0]} to take the value {value:.8g}")
        self.document.set(tag, key, value)

    def put_units(self) -> list[Unit]:
        """Gives those that hold a voltage in the saved file."""
        holding = []
        for unit in self._changes.units:
            tag = self._tag(unit.element)
            if unit.has_new_mw:
                self._put(unit.element, tag, _TARGET_MW, unit.given_mva.real)
            if unit.holds_voltage and _regulates(self._controller(unit)):
                holding.append(unit)
            elif unit.has_new_mvar:
                self._put_mvar(unit, tag)
        for unit in holding:
            tag = self._controller(unit)
            if unit.is_made_local:
                self._make_local(unit)
            if unit.has_new_target or unit.is_made_local:
                self._put(unit.element, tag, _TARGET_KV, unit.target_kv)
            if tag.get("equivalentLocalTargetV"):
                self.document.set(tag, "equivalentLocalTargetV", unit.terminal_kv)
        return holding

    def _controller(self, unit: Unit) -> Tag:
        return self._regulation.get(unit.element.id) or self._tag(unit.element)

    def _put_mvar(self, unit: Unit, tag: Tag) -> None:
        if tag.kind == "staticVarCompensator":
            raise unsavable(unit.element, "it holds no voltage in the file")
        self._put(unit.element, tag, _TARGET_MVAR, unit.given_mva.imag)

    def _make_local(self, unit: Unit) -> None:
        for reference in self._controller(unit).find("regulatingTerminal", "terminalRef"):
            self.document.remove(reference)
        self.notes.warn(_MADE_LOCAL, unit.element.id)

    def put_positions(self) -> None:
        for move in self._changes.taps:
            changers = self._tag(move.element).find(f"ratioTapChanger{move.element.part}")
            if not changers:
                raise unsavable(move.element, "it has no ratio tap changer")
            self._positions[changers[0]] = move.after
            self.document.set(changers[0], "tapPosition", move.after)
        for element, count in self._changes.sections:
            self._positions[self._tag(element)] = count
            self._put(element, self._tag(element), _SECTIONS, count)

    def put_state(self) -> None:
        stored = StoredState(self.document, self._state, self._positions, self.notes)
        for tag, level in self._equipment:
            stored.put(tag, level)

    def put_regulators(self, holding: list[Unit]) -> None:
        regulators = Regulators(self._state, self._changes, holding, self.notes)
        for tag, _ in self._equipment:
            if tag.kind in _SHUNTS and _regulates(tag):
                self._put_target(regulators, tag, tag)
            for changer in wires.changers(tag, "ratio"):
                on_load = is_true(changer.get("loadTapChangingCapabilities"), True)
                if on_load and is_true(changer.get("regulating")):
                    self._put_target(regulators, tag, changer)
            for changer in wires.changers(tag, "phase"):
                is_fixed = changer.get("regulationMode") == "FIXED_TAP"
                if is_true(changer.get("regulating")) and not is_fixed:
                    self.notes.warn(PHASE_SHIFTERS, tag.get("id"))

    def _put_target(self, regulators: Regulators, owner: Tag, control: Tag) -> None:
        references = control.find("terminalRef", "regulatingTerminal")
        place = wires.referred_terminal(references[0]) if references else wires.terminal(owner)
        keys = _key(control, ("regulationValue",)) or "targetV", "targetDeadband"
        old = Setting(*(number(control.get(key)) for key in keys))
        if control.get("regulationMode") == "REACTIVE_POWER":
            new = regulators.for_mvar(owner.get("id"), place, old)
        else:
            new = regulators.for_voltage(owner.get("id"), place, old, is_tap=control is not owner)
        for index, value in new.changed_from(old):
            self.document.set(control, keys[index], value)


def _key(tag: Tag, keys: tuple[str, ...]) -> str | None:
    return next((key for key in keys if tag.get(key)), None)


def _regulates(tag: Tag) -> bool:
    if tag.kind == "staticVarCompensator":
        return tag.get("regulationMode") == "VOLTAGE" and is_true(tag.get("regulating"), True)
    return any(is_true(tag.get(key)) for key in _REGULATING)

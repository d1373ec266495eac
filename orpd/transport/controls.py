"""Controls and their devices, to and from the contract's messages."""

import numpy as np

from orpd.network.banks import Bank
from orpd.network.controls import Control
from orpd.network.elements import Device, Element
from orpd.transport.records import enum_member, enum_name, record
from orpd.v1 import network_pb2, problem_pb2


def read_element(message: network_pb2.Element) -> Element:
    return Element(message.type, message.id, message.part)


def write_element(element: Element) -> network_pb2.Element | None:
    return network_pb2.Element(**element._asdict()) if any(element) else None


def read_bank(message: network_pb2.Bank) -> Bank:
    mvar, mw = (
        np.array(message.levels_mvar),
        np.array(message.levels_mw) if message.levels_mw else None,
    )
    return record(
        Bank, message, levels_mvar=mvar, levels_mw=mw, element=read_element(message.element)
    )


def write_bank(bank: Bank) -> network_pb2.Bank:
    return network_pb2.Bank(**vars(bank) | {"element": write_element(bank.element)})


def read_control(message: problem_pb2.Control) -> Control:
    kind = enum_name(problem_pb2.ControlKind, "CONTROL_KIND", message.kind)
    devices = tuple(record(Device, d, element=read_element(d.element)) for d in message.devices)
    return record(
        Control, message, kind=kind, devices=devices, banks=tuple(map(read_bank, message.banks))
    )


def write_control(control: Control) -> problem_pb2.Control:
    devices = [d._asdict() | {"element": write_element(d.element)} for d in control.devices]
    parts = {"devices": devices, "banks": map(write_bank, control.banks)}
    return problem_pb2.Control(
        **vars(control) | parts | {"kind": enum_member("CONTROL_KIND", control.kind)}
    )

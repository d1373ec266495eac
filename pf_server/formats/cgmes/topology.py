"""The nodes of a CGMES model, and the terminals that stand on them."""

import math

from pf_server.formats.attributes import Attributes
from pf_server.formats.cgmes.model import Model
from pf_server.formats.stations import End, Node, Stations

SWITCHES = (
    "Switch", "Breaker", "Disconnector", "LoadBreakSwitch", "ProtectedSwitch", "GroundDisconnector",
    "DisconnectingCircuitBreaker", "Jumper", "Fuse", "Recloser", "Sectionaliser", "Cut",
)  # fmt: skip


class Topology:
    """Connectivity nodes and switch states are used where the model has them, else its buses."""

    def __init__(self, model: Model, stations: Stations) -> None:
        self._model = model
        self._stations = stations
        self._terminals: dict[str, list[Attributes]] = {}  # by node
        for terminal in model.all("Terminal"):
            if node := _node_of(terminal):
                self._terminals.setdefault(node, []).append(terminal)

    def make_buses(self) -> None:
        model, used = self._model, []
        for key in sorted(self._terminals, key=lambda key: self._busbar(key) is None):
            self._stations.add_node(key, self._node(key))
        for node in model.all("ConnectivityNode"):
            if node.id in self._terminals and node.text("TopologicalNode") in self._terminals:
                self._stations.join(node.text("TopologicalNode"), node.id)
        for switch in model.all(*SWITCHES):
            ends = self.ends(switch, 2)
            is_open = switch.flag("open", switch.flag("normalOpen", False))
            if not is_open and all(end.connected for end in ends):
                self._stations.join(ends[0].node, ends[1].node)
        for terminals in self._terminals.values():
            used += [self.end(t) for t in terminals if self._owner(t).kind not in SWITCHES]
        self._stations.make_buses(used)

    def ends(self, item: Attributes, count: int) -> list[End]:
        terminals = self._model.parts(item, "ConductingEquipment", "Terminal")
        if len(terminals) < count:
            raise item.error(f"it has {len(terminals)} terminals and needs {count}")
        terminals.sort(key=lambda terminal: terminal.integer("sequenceNumber", 0))
        return list(map(self.end, terminals[:count]))

    def end(self, terminal: Attributes) -> End:
        if not _node_of(terminal):
            raise terminal.error("it is on no node; is the topology (TP) profile missing?")
        owner = self._owner(terminal)
        connected = terminal.flag("connected", True) and owner.flag("inService", True)
        sets = self._model.parts(terminal, "Terminal", "OperationalLimitSet")
        sets += [s for s in self._model.parts(owner, "Equipment") if not s.has("Terminal")]
        limits = (self._permanent(sets, kind) for kind in ("CurrentLimit", "ApparentPowerLimit"))
        return End(_node_of(terminal), connected, *limits)

    def is_inside_tie_line(self, end: End) -> bool:
        """Both halves are there, so the injections that stand for each half do not count."""
        terminals = self._terminals[str(end.node)]
        halves = [t for t in terminals if self._owner(t).kind != "EquivalentInjection"]
        return self.is_boundary(end) and sum(self.end(t).connected for t in halves) > 1

    def is_boundary(self, end: End) -> bool:
        """A node of the boundary set, which may be absent."""
        node = self._model.objects.get(str(end.node))
        if node is None or node.flag("boundaryPoint", False):
            return True
        return bool(self._model.parts(node, "ConnectivityNode", "BoundaryPoint"))

    def slacks(self) -> list[End]:
        """The islands' angle references, or else the machine of the highest priority."""
        model, keys = self._model, []
        for island in model.all("TopologicalIsland"):
            if node := model.linked(island, "AngleRefTopologicalNode"):
                members = model.parts(node, "TopologicalNode", "ConnectivityNode")
                keys += [key.id for key in (node, *members) if key.id in self._terminals][:1]
        machines = model.all("SynchronousMachine", "ExternalNetworkInjection")
        ranked = [m for m in machines if m.integer("referencePriority", 0) > 0]
        if ranked and not keys:
            return self.ends(min(ranked, key=lambda m: m.integer("referencePriority")), 1)
        return [End(key) for key in keys]

    def _owner(self, terminal: Attributes) -> Attributes:
        return self._model.required(terminal, "ConductingEquipment")

    def _busbar(self, key: str) -> Attributes | None:
        owners = map(self._owner, self._terminals[key])
        return next((owner for owner in owners if owner.kind == "BusbarSection"), None)

    def _level(self, key: str) -> Attributes | None:
        node = self._model.objects.get(key)
        container = node and self._model.linked(node, "ConnectivityNodeContainer")
        if container and container.kind == "Bay":
            container = self._model.linked(container, "VoltageLevel")
        return container if container and container.kind == "VoltageLevel" else None

    def _base_kv(self, *holders: Attributes | None) -> float:
        """Without the boundary set, which defines many base voltages, a winding's stands in."""
        for key in (holder.text("BaseVoltage") for holder in holders if holder):
            if base := self._model.objects.get(key):
                return base.number("nominalVoltage")
            missing = Attributes("BaseVoltage", key, {})
            for winding in self._model.parts(missing, "BaseVoltage", "PowerTransformerEnd"):
                text = "base voltages that no file defines are a winding's rated voltage"
                self._stations.builder.warn(text, f"{winding.number('ratedU'):g} kV")
                return winding.number("ratedU")
        return 0.0

    def _node(self, key: str) -> Node:
        model, level = self._model, self._level(key)
        node = model.objects.get(key) or Attributes("node", key, {})
        bus = model.linked(node, "TopologicalNode") or node
        kv = self._base_kv(level, bus) or self._neighbours_kv(node)
        low, high = self._voltage_limits(key, level)
        state = (model.parts(bus, "TopologicalNode", "SvVoltage") or [node])[0]
        name = (self._busbar(key) or node).name
        return Node(name, kv, low, high, state.number("v", 0), state.number("angle", 0))

    def _neighbours_kv(self, node: Attributes) -> float:
        """A boundary node is defined in the boundary set, which is often not sent along."""
        for terminal in self._terminals[node.id]:
            for end in self._model.parts(terminal, "Terminal", "PowerTransformerEnd"):
                return end.number("ratedU")
            for other in self._model.parts(self._owner(terminal), "ConductingEquipment"):
                key = _node_of(other)
                if kv := self._base_kv(self._level(key), self._model.objects.get(key)):
                    return kv
        raise node.error("it has no base voltage; is the boundary set or the TP profile missing?")

    def _limits(self, sets: list[Attributes], kind: str) -> list[tuple[str, float]]:
        """Each limit's type, such as patl or highVoltage, and its value."""
        found = []
        for limit in (x for s in sets for x in self._model.parts(s, "OperationalLimitSet", kind)):
            about = self._model.linked(limit, "OperationalLimitType") or limit
            label = about.text("limitType") or about.text("kind") or about.name
            value = limit.number("value" if limit.has("value") else "normalValue", math.inf)
            found.append((label.rpartition(".")[2].lower(), value))
        return found

    def _permanent(self, sets: list[Attributes], kind: str) -> float:
        values = (value for label, value in self._limits(sets, kind) if label == "patl")
        return min((value for value in values if value > 0), default=math.inf)

    def _voltage_limits(self, key: str, level: Attributes | None) -> tuple[float, float]:
        terminals = self._terminals[key]
        sets = [
            s for t in terminals for s in self._model.parts(t, "Terminal", "OperationalLimitSet")
        ]
        limits = self._limits(sets, "VoltageLimit")
        if level:
            limits.append(("lowvoltage", level.number("lowVoltageLimit", 0)))
            limits.append(("highvoltage", level.number("highVoltageLimit", math.inf) or math.inf))
        return (
            max((value for label, value in limits if label == "lowvoltage"), default=0),
            min((value for label, value in limits if label == "highvoltage"), default=0),
        )


def _node_of(terminal: Attributes) -> str:
    return terminal.text("ConnectivityNode") or terminal.text("TopologicalNode")

"""The names by which problems and requests switch equipment out."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from orpd.network.grid import Grid
from orpd.network.names import BRANCH_ID, listing
from orpd.network.scenarios import Scenario
from pf_server.contingencies.changes import Changes
from pf_server.contingencies.equipment import EntryError, Equipment, Item
from pf_server.contingencies.own_ids import OwnIds, UnknownIdError
from pf_server.errors import InputError
from pf_server.formats.text import printable
from pf_server.model.finder import Finder
from pf_server.model.snapshot import SwitchedIn

_AT_BUS = re.compile(r"(unit|load|shunt|bus)\s*:\s*(-?\d{1,19})\s*(?:#\s*(\d{1,9}))?", re.I)
_FORMS = '"6-9", "4-18#2", "unit:5", "load:7", "shunt:9" or "bus:12"'

_LONGEST_KEPT = 100  # characters of a name


class Names:
    """Looks names up in one problem. `key` is the option's or the field's, for the error."""

    def __init__(self, grid: Grid) -> None:
        self.equipment = Equipment(grid)
        self.own_ids = OwnIds(self.equipment)
        self._units: dict[str, tuple[int, ...]] = {}  # every snapshot names them again

    def scenario(self, key: str, names: Sequence[str], id: str = "") -> Scenario:
        """What these names switch out together."""
        changes = Changes(self.equipment)
        for name in names:
            for part in self._parts(name):
                with _refusing(key, name):
                    self._switch_out(key, part, changes)
        return changes.scenario(id)

    def units(self, key: str, name: str) -> tuple[int, ...]:
        """The rows in service; there is at least one."""
        if name in self._units:
            return self._units[name]
        with _refusing(key, name):
            items = [item for part in self._parts(name) for item in self._items(key, part)]
            if any(item.kind != "unit" for item in items):
                raise EntryError('expected a unit, as in "unit:5" or "unit:5#2"')
            rows = [item.row for item in items if self.equipment.topology.unit_node[item.row] >= 0]
            if not rows:
                raise EntryError("the unit is out of service")
        found = tuple(dict.fromkeys(rows))
        if len(name) < _LONGEST_KEPT and len(self._units) < 2 * len(self.equipment.grid.units.row):
            self._units[name] = found
        return found

    def switchable(self, key: str, names: Sequence[str]) -> SwitchedIn:
        """Branches and units, in service or not."""
        rows: dict[str, list[int]] = {"branch": [], "unit": []}
        for name in names:
            with _refusing(key, name):
                items = [item for part in self._parts(name) for item in self._items(key, part)]
                if not items or any(item.kind not in rows for item in items):
                    raise EntryError("expected a branch or a unit that the case has a row for")
            for item in items:
                rows[item.kind].append(item.row)
        return SwitchedIn(tuple(rows["branch"]), tuple(rows["unit"]))

    def buses(self, key: str, numbers: Sequence[int]) -> tuple[int, ...]:
        return tuple(self._finder.bus(key, number) for number in numbers)

    def _parts(self, name: str) -> list[str]:
        """Split at each "+" that is no part of an id. The longest id wins."""
        if "+" not in name or self.own_ids.has(name):
            return [name]
        pieces, parts, start = name.split("+"), [], 0
        while start < len(pieces):
            longest = min(len(pieces), start + 1 + self.own_ids.most_plus_signs)
            ends = range(longest, start + 1, -1)
            end = next(
                (k for k in ends if self.own_ids.listed("+".join(pieces[start:k]))), start + 1
            )
            parts.append("+".join(pieces[start:end]))
            start = end
        return parts

    def _switch_out(self, key: str, name: str, changes: Changes) -> None:
        match = _AT_BUS.fullmatch(name.strip())
        kind = match[1].lower() if match and not match[3] else ""
        if not match or kind not in ("bus", "shunt"):
            changes.remove(self._items(key, name))
        elif kind == "bus":
            changes.remove_bus(self.equipment.bus(int(match[2])))
        else:  # a problem can give any bus a shunt, so it need have none in the case
            changes.remove_bank(self.equipment.bus(int(match[2])))

    def _items(self, key: str, name: str) -> list[Item]:
        if match := _AT_BUS.fullmatch(name.strip()):
            return self._at_bus(match[1].lower(), int(match[2]), match[3])
        own = self.own_ids.listed(name)
        match = BRANCH_ID.fullmatch(name)
        if match and (not own or self._are_joined(int(match[1]), int(match[2]))):
            return self._branch(key, name, own)
        try:
            return self.own_ids.find(name)
        except UnknownIdError as error:
            raise EntryError(f"{error}; other names are like {_FORMS}") from None

    def _branch(self, key: str, name: str, own: list[Item]) -> list[Item]:
        """PowSyBl's ids can look like our names. One that could mean either is refused."""
        items = [Item("branch", self._finder.branch(key, name))]
        if own and own != items:
            ours = self.equipment.branch_ids[items[0].row]
            ours += "" if "#" in ours else "#1"
            choices = listing([*self.own_ids.in_full(own), f'"{ours}"'])
            raise EntryError(f"ambiguous, as it is also the id of another element; use {choices}")
        return items

    def _at_bus(self, kind: str, number: int, place: str | None) -> list[Item]:
        bus = self.equipment.bus(number)
        items = self.equipment.at(kind, bus)
        if kind == "shunt":
            items = items + self.equipment.at("bank", bus)
        if kind == "bus":
            raise EntryError("a bus is named by its number alone, and is no unit")
        if not items:
            listed = " that the case lists by itself" * (kind == "shunt")
            raise EntryError(f"bus {number} has no {kind}{listed}")
        if place is None:
            return items
        if not 1 <= int(place) <= len(items):
            raise EntryError(f"there is no such {kind}; bus {number} has {len(items)}")
        return [items[int(place) - 1]]

    def _are_joined(self, a: int, b: int) -> bool:
        try:
            return bool(self.equipment.between(self.equipment.bus(a), self.equipment.bus(b)))
        except EntryError:
            return False

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self.equipment.case)


def _shown(name: str) -> str:
    return printable(name if len(name) <= 120 else name[:117] + "...")


@contextmanager
def _refusing(key: str, name: str) -> Iterator[None]:
    try:
        yield
    except EntryError as error:
        raise InputError(f'{key} = "{_shown(name)}": {error}') from None

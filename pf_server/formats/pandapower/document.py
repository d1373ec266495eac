"""A pandapower JSON file as something to edit. What is not edited stays as it is."""

import json
from typing import Any

from orpd.network.elements import Element
from pf_server.formats.pandapower.tables import is_table, loads, read_document
from pf_server.formats.text import FormatError, quoted

_REMARKS = "orpd_remarks"  # pandapower keeps a field that it does not know
_OTHER_STUDIES = ("_sc", "_est")  # short circuits and state estimation


class Document:
    def __init__(self, content: bytes) -> None:
        self._whole, self._fields = read_document(content)
        self._tables: dict[str, dict[str, Any]] = {}
        self._places: dict[str, dict[str, int]] = {}
        self.changed: set[tuple[str, str]] = set()  # tables and columns

    def set(self, element: Element, column: str, value: Any) -> None:
        table = self._table(element.type)
        if column not in table["columns"]:
            table["columns"].append(column)
            for row in table["data"]:
                row.append(None)
        row = table["data"][self._places[element.type][element.id]]
        row[table["columns"].index(column)] = self._typed(element.type, column, value)
        self.changed.add((element.type, column))

    def append(self, name: str, values: dict[str, Any]) -> None:
        """A column without a value is empty, or 0 if its type cannot be."""
        table = self._table(name)
        if not all(isinstance(index, int) for index in table["index"]):
            raise FormatError(f"the table {quoted(name)} has an index that is no whole number")
        table["index"].append(max(table["index"], default=-1) + 1)
        table["data"].append(
            [self._typed(name, column, values.get(column)) for column in table["columns"]]
        )

    def clear_results(self) -> None:
        for name, value in self._fields.items():
            if name.startswith("res_") and not name.endswith(_OTHER_STUDIES) and is_table(value):
                table = loads(value["_object"], f"the table {quoted(name)}")
                if isinstance(table, dict) and table.get("index"):
                    self._tables[name] = table | {"index": [], "data": []}
        for flag in self._fields.keys() & {"converged", "OPF_converged"}:
            self._fields[flag] = False

    def set_remarks(self, text: str) -> None:
        self._fields.pop(_REMARKS, None)
        if text:
            self._fields[_REMARKS] = f"orpd: {text}"

    def content(self) -> bytes:
        for name, table in self._tables.items():
            self._fields[name] = with_object(self._fields[name], table)
        whole = self._whole
        if "_object" in whole:
            whole = with_object(whole, self._fields)
        return json.dumps(whole, indent=2).encode()

    def _table(self, name: str) -> dict[str, Any]:
        if name not in self._tables:
            field = self._fields.get(name, {})
            table = loads(field["_object"], quoted(name)) if is_table(field) else {}
            if not {"columns", "index", "data"} <= table.keys():
                raise FormatError(f"the file has no table {quoted(name)} to write into")
            self._tables[name] = table
            self._places[name] = {str(index): k for k, index in enumerate(table["index"])}
        return self._tables[name]

    def _typed(self, name: str, column: str, value: Any) -> Any:
        """A column of integers becomes one of floats to hold a fraction, which it would cut."""
        dtypes = self._fields[name].get("dtype")
        dtype = str(dtypes.get(column)) if isinstance(dtypes, dict) else ""
        if value is None:
            return False if dtype == "bool" else 0 if dtype.startswith(("int", "uint")) else None
        if dtype.startswith("float") and isinstance(value, int):
            return float(value)
        if dtype.lower().startswith(("int", "uint")) and isinstance(value, float) and value % 1:
            dtypes[column] = "float64"
        return value


def with_object(wrapper: dict[str, Any], value: Any) -> dict[str, Any]:
    """The wrapper with new content, as a JSON text if the old was one."""
    is_text = isinstance(wrapper["_object"], str)
    return wrapper | {"_object": json.dumps(value, separators=(",", ":")) if is_text else value}

"""The tables of a pandapower JSON file."""

import json
from dataclasses import dataclass
from typing import Any

from pf_server.formats.attributes import Attributes
from pf_server.formats.text import FormatError, decode, quoted


@dataclass(frozen=True)
class Net:
    settings: Attributes  # sn_mva, f_hz, and the options saved for `runpp`
    tables: dict[str, list[Attributes]]

    def rows(self, table: str) -> list[Attributes]:
        return self.tables.get(table, [])


def read_net(content: bytes) -> Net:
    document = _loads(decode(content), "the JSON")
    fields = document.get("_object", document) if isinstance(document, dict) else None
    fields = _loads(fields, "the network") if isinstance(fields, str) else fields
    if not isinstance(fields, dict) or not _is_table(fields.get("bus")):
        raise FormatError("this JSON is not a network saved by pandapower.to_json")
    if "sn_kva" in fields or str(fields.get("version")).startswith("1."):
        raise FormatError("networks of pandapower 1 are not supported; save it with a later one")
    tables = {
        name: _rows(name, value["_object"])
        for name, value in fields.items()
        if _is_table(value) and not name.startswith(("res_", "_"))
    }
    options = fields.get("user_pf_options")
    values = {key: _plain(fields.get(key)) for key in ("sn_mva", "f_hz")}
    return Net(
        Attributes("the", "net", values | (options if isinstance(options, dict) else {})), tables
    )


def _loads(text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{what} is damaged: {error}") from None


def _plain(value: Any) -> Any:
    """A NumPy number is saved inside a description of its class."""
    return value.get("_object") if isinstance(value, dict) else value


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") == "DataFrame" and "_object" in value


def _rows(name: str, text: Any) -> list[Attributes]:
    table = _loads(text, f"the table {quoted(name)}") if isinstance(text, str) else text
    try:
        if "columns" not in table:  # a table with several levels of index is saved by column
            return [Attributes(name, str(key), {}) for key in next(iter(table.values()), ())]
        return [
            Attributes(
                name, str(index), dict(zip(table["columns"], row, strict=True)) | {"index": index}
            )
            for index, row in zip(table["index"], table["data"], strict=True)
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise FormatError(f"the table {quoted(name)} is damaged") from None

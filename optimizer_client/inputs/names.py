"""The built-in names, and the nearest known name to a mistyped one."""

import difflib
from collections.abc import Iterable
from pathlib import Path

BUILT_IN_CASES = {
    "ieee14": "IEEE 14-bus system",
    "ieee30": "IEEE 30-bus system",
    "ieee30_dispatch": "IEEE 30-bus system with the active dispatch that most papers use",
    "ieee57": "IEEE 57-bus system",
    "ieee118": "IEEE 118-bus system",
    "ieee300": "IEEE 300-bus system",
}


def built_in_problems() -> dict[str, Path]:
    folder = Path(__file__).parent.parent / "problems"
    return dict(sorted((path.stem, path) for path in folder.glob("*.toml")))


def suggestion(given: str, known: Iterable[str]) -> str:
    """The end of a message, such as "; did you mean range?". Empty if nothing is near."""
    names = {name.casefold(): name for name in known}
    folded = given.casefold()
    near = difflib.get_close_matches(folded, names, n=1)
    near = near or [name for name in names if len(folded) > 1 and folded in name]
    return f"; did you mean {names[near[0]]}?" if near else ""

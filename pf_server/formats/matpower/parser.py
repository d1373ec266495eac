"""Parses the part of MATLAB that case files use, and refuses the rest."""

import re

import numpy as np

from pf_server.formats.matpower.columns import INDEX_FUNCTIONS
from pf_server.formats.matpower.syntax import (
    Assignment,
    Choice,
    Constants,
    Expression,
    Literal,
    Operation,
    Reference,
    Return,
    Row,
    Script,
    ScriptError,
    Statement,
    Table,
)
from pf_server.formats.text import quoted

_BLANK = r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)"
_SPACE = re.compile(rf"{_BLANK}*+")
_BETWEEN_ROWS = re.compile(rf"(?:[\s;]++|{_BLANK})*+")
_BETWEEN_STATEMENTS = re.compile(rf"(?:[\s;,]++|{_BLANK})*+")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+")
_PATH = re.compile(rf"{_NAME.pattern}(?:\.{_NAME.pattern})*+")
_NUMBER = re.compile(r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_STRING = re.compile(r"'(?:[^'\n]|'')*+'" r'|"(?:[^"\n]|"")*+"')
_PLAIN_ROW = re.compile(r"(?:[-+0-9.eE \t]++|,(?![ \t]*+,)|Inf)++(?=[;\n\]%])")
_OPERATOR = re.compile(r"\|\||&&|[=~!<>]=|\.?[*/^]|[-+<>&|:]")
_BLOCK_COMMENT_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
_HEADER = re.compile(
    rf"function\b[^\S\n]*+(?:\[([\w\s,.]*+)\]|({_NAME.pattern}))[^\S\n]*+=[^\S\n]*+"
    r"[^\s(%#;]++(?:[^\S\n]*+\([^)\n]*+\))?"
)
_INDEX_CALL = re.compile(rf"\[((?:[\w\s,~]++|{_BLANK})*+)\]\s*+=\s*+(idx_\w++)(?:\(\))?")
_BLOCK_ENDS = ("end", "endif", "endfunction", "else", "elseif")

_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./", "", "^ .^")
_PRECEDENCE = {symbol: level for level, row in enumerate(_LEVELS) for symbol in row.split()}
_UNARY_LEVEL = _LEVELS.index("")


def parse(text: str) -> Script:
    return _Parser(_without_block_comments(text)).script()


def _without_block_comments(text: str) -> str:
    """Blanks them, so that positions stay. They nest, and their marks stand alone on a line."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces, depth, start = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                pieces.append(" " * (mark.end() - start))
                start = mark.end()
    if depth:
        raise ScriptError("this block comment is never closed by %}", start)
    return "".join([*pieces, text[start:]])


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0

    def script(self) -> Script:
        self._take(_BETWEEN_STATEMENTS)
        header = self._take(_HEADER)
        outputs = tuple(_NAME.findall(header[1] or header[2] or "")) if header else ()
        statements, closer = self._block()
        self._take(_BETWEEN_STATEMENTS)
        if self._next() or (closer and not (header and closer in ("end", "endfunction"))):
            raise ScriptError(f"{closer!r} closes nothing, or code follows the last end", self._at)
        return Script(outputs, statements)

    # Statements

    def _block(self) -> tuple[tuple[Statement, ...], str]:
        """Statements up to a closing keyword, and that keyword; none at the end of the file."""
        statements: list[Statement] = []
        while True:
            self._take(_BETWEEN_STATEMENTS)
            word = _NAME.match(self._text, self._at)
            if not self._next():
                return tuple(statements), ""
            if word and word[0] in _BLOCK_ENDS:
                self._at = word.end()
                return tuple(statements), word[0]
            statements.append(self._statement())
            self._take(_SPACE)
            if self._next() not in ("", ";", ",", "\n"):
                raise self._unexpected("the end of the statement")

    def _statement(self) -> Statement:
        start = self._at
        if call := self._take(_INDEX_CALL):
            return self._constants(call)
        if not (word := self._take(_PATH)):
            raise self._refusal(start)
        if word[0] == "if":
            return self._choice(start)
        if word[0] == "return":
            return Return(start)
        if word[0] == "define_constants":
            tables = INDEX_FUNCTIONS.values()
            return Constants(start, {name: table[name] for table in tables for name in table})
        target = self._reference(word[0], in_table=False)
        self._take(_SPACE)
        if self._next() != "=":
            raise self._refusal(start)
        self._at += 1
        try:
            return Assignment(start, target, self._expression(0, in_table=False))
        except ScriptError as error:
            raise ScriptError(f"in {word[0][:60]}, {error}", error.position) from None

    def _constants(self, call: re.Match[str]) -> Constants:
        names = re.findall(r"\w+|~", re.sub(r"(\.\.\.|[%#]).*", "", call[1]))
        values = INDEX_FUNCTIONS.get(call[2], {}).values()
        if not 0 < len(names) <= len(values):
            raise self._refusal(call.start(2))
        return Constants(call.start(), dict(zip(names, values, strict=False)))

    def _choice(self, start: int) -> Choice:
        condition = self._expression(0, in_table=False)
        then, closer = self._block()
        otherwise: tuple[Statement, ...] = ()
        if closer == "elseif":
            return Choice(start, condition, then, (self._choice(self._at),))
        if closer == "else":
            otherwise, closer = self._block()
        if closer not in ("end", "endif"):
            raise ScriptError("this 'if' has no 'end'", start)
        return Choice(start, condition, then, otherwise)

    # Expressions

    def _expression(self, level: int, in_table: bool) -> Expression:
        left = self._operand(level, in_table)
        while symbol := self._operator(level, in_table):
            operands = [left, self._expression(_PRECEDENCE[symbol] + 1, in_table)]
            if symbol == ":" and self._operator(_PRECEDENCE[":"], in_table):
                operands.append(self._expression(_PRECEDENCE[":"] + 1, in_table))
            left = Operation(symbol, tuple(operands))
        return left

    def _operator(self, level: int, in_table: bool) -> str | None:
        """Takes a binary operator that binds at least as tightly as `level`."""
        start = self._at
        self._take(_SPACE)
        spaced = self._at > start
        found = self._take(_OPERATOR)
        if found and _PRECEDENCE[found[0]] >= level:
            is_sign = found[0] in "+-" and not self._next().isspace()
            if not (in_table and spaced and is_sign and not self._continues()):  # [1 -2] is two
                return found[0]
        self._at = start
        return None

    def _operand(self, level: int, in_table: bool) -> Expression:
        self._take(_SPACE)
        if (sign := self._next()) in ("+", "-", "~", "!"):
            self._at += 1
            return Operation(sign, (self._expression(max(level, _UNARY_LEVEL), in_table),))
        operand = self._primary(in_table)
        while self._text.startswith(("'", ".'"), self._at):
            self._at = self._text.index("'", self._at) + 1
            operand = Operation("'", (operand,))
        return operand

    def _primary(self, in_table: bool) -> Expression:
        if number := self._take(_NUMBER):
            return Literal(np.array([[float(number[0].lower().replace("d", "e"))]]))
        if string := self._take(_STRING):
            quote = string[0][0]
            return Literal(string[0][1:-1].replace(quote * 2, quote))
        if path := self._take(_PATH):
            return Operation("end") if path[0] == "end" else self._reference(path[0], in_table)
        if self._next() in ("[", "{"):
            return self._table()
        self._expect("(", "a value")
        inner = self._expression(0, in_table=False)
        self._expect(")", "')'")
        return inner

    def _reference(self, path: str, in_table: bool) -> Reference:
        if not in_table:
            self._take(_SPACE)
        if self._next() != "(":
            return Reference(tuple(path.split(".")), None)
        self._at += 1
        arguments: list[Expression] = []
        while not self._skip(")"):
            if arguments:
                self._expect(",", "',' or ')'")
            whole = self._skip(":")
            arguments.append(Operation(":") if whole else self._expression(0, in_table=False))
        return Reference(tuple(path.split(".")), tuple(arguments))

    def _table(self) -> Table:
        start, closer = self._at, "]" if self._next() == "[" else "}"
        if self._text.find(closer, start) < 0:
            raise ScriptError(f"the table is never closed by {closer}; is the file cut off?", start)
        self._at += 1
        rows: list[Row] = []
        while self._take(_BETWEEN_ROWS) and self._next() != closer:
            rows.append((closer == "]" and self._plain_row()) or self._row(closer))
        self._at += 1
        return Table(tuple(rows), is_cell=closer == "}")

    def _plain_row(self) -> Row | None:
        """The quick way through a row that holds only numbers."""
        found = _PLAIN_ROW.match(self._text, self._at)
        if not found or found[0][0] == ",":
            return None
        try:
            numbers = list(map(float, found[0].replace(",", " ").split()))
        except ValueError:
            return None
        self._at = found.end()
        return Row(found.start(), numbers)

    def _row(self, closer: str) -> Row:
        start, elements = self._at, []
        while True:
            elements.append(self._expression(0, in_table=True))
            end = self._at
            self._skip(",")
            self._take(_SPACE)
            if self._next() in (";", "\n", closer):
                return Row(start, None, tuple(elements))
            if self._at == end:
                raise self._unexpected(f"a space, ',', ';' or '{closer}'")

    # Characters

    def _next(self) -> str:
        return self._text[self._at : self._at + 1]

    def _continues(self) -> bool:
        return self._text.startswith("...", self._at)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _skip(self, symbol: str) -> bool:
        self._take(_SPACE)
        found = self._next() == symbol
        self._at += found
        return found

    def _expect(self, symbol: str, wanted: str) -> None:
        if not self._skip(symbol):
            raise self._unexpected(wanted)

    def _rest_of_line(self, start: int) -> str:
        return self._text[start : start + 200].partition("\n")[0].strip()

    def _unexpected(self, wanted: str) -> ScriptError:
        rest = self._rest_of_line(self._at)
        found = quoted(rest) if rest else f"the end of the {'line' if self._next() else 'file'}"
        return ScriptError(f"expected {wanted} but found {found}", self._at)

    def _refusal(self, start: int) -> ScriptError:
        return ScriptError(
            f"the statement {quoted(self._rest_of_line(start))} is not supported. A case file is "
            "never run; load it in MATPOWER and write plain tables with savecase",
            start,
        )

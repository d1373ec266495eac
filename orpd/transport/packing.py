"""NumPy arrays into and out of repeated protobuf fields, at the speed of a memory copy or none.

`field.extend(array)` costs as much per value as the power flow does. A packed field on the wire is
a tag, a length and the values, so we write and find those bytes ourselves.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

_VARINT, _LENGTH_DELIMITED = 0, 2
_MOST_FIELDS = 32  # protobuf's own parser is the quicker for more
_DTYPES: dict[int, np.dtype] = {
    FieldDescriptor.TYPE_DOUBLE: np.dtype("<f8"),
    FieldDescriptor.TYPE_BOOL: np.dtype(np.uint8),
    FieldDescriptor.TYPE_ENUM: np.dtype(np.uint8),
}


def put(message: Message, **arrays: np.ndarray) -> None:
    """Append each array, in row-major order, to the repeated field of that name."""
    message.MergeFromString(b"".join(packed(type(message), arrays)))


def packed(kind: Any, arrays: Mapping[str, np.ndarray]) -> list[Any]:
    """Buffers that, joined, are a message with these repeated fields.

    Fields of type double, bool and enum (values below 128) take the fast path.
    """
    parts: list[Any] = []
    for name, array in arrays.items():
        if not array.size:
            continue
        if packing := _packing(kind, name, array.size):
            parts += (packing[0], np.ascontiguousarray(array, packing[1]))
        else:
            parts.append(kind(**{name: array.ravel().tolist()}).SerializeToString())
    return parts


def take(data: bytes | memoryview, field_number: int) -> tuple[bytes, memoryview] | None:
    """A message without one of its fields, and a view of that field's bytes.

    None unless it comes once, with a length, among a few plain fields. Protobuf then has to read
    the message, and to say what is wrong with it.
    """
    view, at, found = memoryview(data), 0, None
    try:
        for _ in range(_MOST_FIELDS):
            if at >= len(view):
                break
            tag, after_tag = _read_varint(view, at)
            value, start = _read_varint(view, after_tag)
            end = start + value if tag & 7 == _LENGTH_DELIMITED else start
            if tag == field_number << 3 | _LENGTH_DELIMITED and not found:
                found = at, start, end
            elif tag >> 3 == field_number or tag & 7 not in (_VARINT, _LENGTH_DELIMITED):
                return None
            at = end
    except IndexError:
        return None
    if not found or at != len(view):
        return None
    return b"".join((view[: found[0]], view[found[2] :])), view[found[1] : found[2]]


@functools.lru_cache(maxsize=1024)
def _packing(kind: Any, name: str, count: int) -> tuple[bytes, np.dtype] | None:
    """The header of `count` values, and their type on the wire if that has a fixed size."""
    field = kind.DESCRIPTOR.fields_by_name[name]
    if field.type not in _DTYPES:
        return None
    return header(field.number, count * _DTYPES[field.type].itemsize), _DTYPES[field.type]


@functools.lru_cache(maxsize=1024)
def header(field_number: int, length: int) -> bytes:
    """The bytes that precede a packed field or a nested message of `length` bytes."""
    return _varint(field_number << 3 | _LENGTH_DELIMITED) + _varint(length)


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    digits.append(number)
    return bytes(digits)


def _read_varint(view: memoryview, at: int) -> tuple[int, int]:
    """Its value and its end. An IndexError if it is cut off, or longer than one of 32 bits."""
    number = 0
    for shift in (0, 7, 14, 21, 28):
        byte, at = view[at], at + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number, at
    raise IndexError

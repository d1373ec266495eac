"""NumPy arrays into repeated protobuf fields, at the speed of a memory copy.

`field.extend(array)` costs as much per value as the power flow does. A packed field on the wire is
a tag, a length and the values, so we build those bytes and let protobuf merge them.
"""

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

_LENGTH_DELIMITED = 2


def put(message: Message, **arrays: np.ndarray) -> None:
    """Append each array, in row-major order, to the repeated field of that name.

    Fields of type double, bool and enum (values below 128) take the fast path.
    """
    parts: list[bytes | memoryview] = []
    for name, array in arrays.items():
        field = message.DESCRIPTOR.fields_by_name[name]
        if field.type == FieldDescriptor.TYPE_DOUBLE:
            values = np.ascontiguousarray(array, "<f8")
        elif field.type in (FieldDescriptor.TYPE_BOOL, FieldDescriptor.TYPE_ENUM):
            values = np.ascontiguousarray(array, np.uint8)
        else:
            getattr(message, name).extend(array.ravel().tolist())
            continue
        parts += (header(field.number, values.nbytes), values.ravel().data)
    message.MergeFromString(b"".join(parts))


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

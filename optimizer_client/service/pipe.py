"""Objects between the server and its own jobs. Nothing from a caller is ever unpickled."""

import os
import pickle
from typing import Any

_LENGTH_BYTES = 8
_CHUNK = 1 << 20


def send(descriptor: int, value: object) -> None:
    data = pickle.dumps(value)
    rest = memoryview(len(data).to_bytes(_LENGTH_BYTES) + data)
    while rest:
        rest = rest[os.write(descriptor, rest[:_CHUNK]) :]


def receive(descriptor: int) -> Any:
    """Reads no byte beyond the object. Raises EOFError once the other side has ended."""
    return pickle.loads(_read(descriptor, int.from_bytes(_read(descriptor, _LENGTH_BYTES))))


def _read(descriptor: int, count: int) -> bytearray:
    data = bytearray()
    while len(data) < count:
        if not (chunk := os.read(descriptor, min(count - len(data), _CHUNK))):
            raise EOFError
        data += chunk
    return data

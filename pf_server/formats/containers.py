"""Opens zip, gzip and XML, within the size limit and without touching the disk."""

import gzip
import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

from pf_server.errors import LimitError
from pf_server.formats.text import FormatError, decode, printable

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)
_DECLARED = re.compile(rb"<\?xml[^>]*encoding\s*=\s*[\"']((?!utf)[\w.-]+)", re.IGNORECASE)
_MAX_DEPTH = 2  # a CGMES zip often holds one zip for each profile


def unpacked_too_large(max_bytes: int) -> LimitError:
    return LimitError(f"it unpacks to over {max_bytes} bytes (--max-case-bytes)")


def is_packed(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b"))


def unpack(name: str, content: bytes, max_bytes: int) -> list[tuple[str, bytes]]:
    """The names and contents of the files inside."""
    files, waiting, left = [], [(name, content, 0)], max_bytes
    while waiting:
        name, content, depth = waiting.pop()
        if not is_packed(content) or depth > _MAX_DEPTH:
            files.append((name, content))
            continue
        try:
            members = _members(name, content, left)
        except (*_DAMAGE, RuntimeError, OverflowError) as error:  # RuntimeError: it is encrypted
            raise FormatError(f"the archive cannot be opened: {printable(str(error))}") from None
        if (left := left - sum(len(member) for _, member in members)) < 0:
            raise unpacked_too_large(max_bytes)
        waiting += [(inner, member, depth + 1) for inner, member in reversed(members)]
    return files


def _members(name: str, content: bytes, left: int) -> list[tuple[str, bytes]]:
    """Stops one byte past `left`, whatever sizes the archive claims."""
    if not content.startswith(b"PK"):
        with gzip.open(io.BytesIO(content)) as stream:
            return [(re.sub(r"(?i)\.gz$", "", name), stream.read(left + 1))]
    members = []
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for entry in archive.infolist():
            if left < 0 or entry.is_dir() or re.search(r"(^|/)(\.\w|__MACOSX)", entry.filename):
                continue
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("only stored and deflated files are supported")
            with archive.open(entry) as member:
                members.append((printable(entry.filename), member.read(left + 1)))
            left -= len(members[-1][1])
    return members


def parse_xml(content: bytes) -> ElementTree.Element:
    declared = _DECLARED.match(content)
    try:
        text = content.decode(declared[1].decode()) if declared else decode(content)
        if "<!ENTITY" in text:
            raise FormatError("XML that declares entities is refused")
        return ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise FormatError(f"the XML is damaged: {error}") from None


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]

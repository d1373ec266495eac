"""The files of a CGMES model as one set of objects that can be edited."""

import hashlib
import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax.saxutils import escape, quoteattr

from pf_server.formats.patchers.document import Document, Tag, is_true, number, written
from pf_server.formats.remarks import unmarked
from pf_server.formats.text import FormatError

_ABSTRACT = ("", "Equipment", "ConductingEquipment", "IdentifiedObject", "Description")


@dataclass(eq=False)
class Resource:
    """A property goes by its own name, without its class: `step` for `TapChanger.step`."""

    id: str
    kind: str = ""
    descriptions: list[tuple[Document, Tag]] = field(default_factory=list)
    values: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.text("name") or self.id

    def text(self, key: str) -> str:
        return self.values.get(key, "")

    def number(self, key: str) -> float:
        return number(self.text(key))

    def flag(self, key: str, default: bool) -> bool:
        return is_true(self.text(key), default)

    def properties(self, key: str) -> Iterator[tuple[Document, Tag]]:
        for document, tag in self.descriptions:
            yield from ((document, part) for part in tag.children if _key(part) == key)

    def update(self, key: str, value: float | str) -> None:
        """Wherever a file gives the property."""
        for document, part in self.properties(key):
            document.set_text(part, value)

    def remove(self) -> None:
        for document, tag in self.descriptions:
            document.remove(tag)


class Profiles:
    def __init__(self, files: list[tuple[str, bytes]]) -> None:
        self._documents = [_document(name, content) for name, content in files]
        self.resources: dict[str, Resource] = {}
        self._referrers: dict[str, dict[str, list[Resource]]] = {}
        for document in self._documents:
            for tag in document.root.children:
                if tag.kind != "FullModel":
                    self._add(document, tag)

    def _add(self, document: Document, tag: Tag) -> None:
        key = _identifier(_rdf(tag, "ID") or _rdf(tag, "about"))
        item = self.resources.setdefault(key, Resource(key))
        if item.kind in _ABSTRACT or _rdf(tag, "ID"):
            item.kind = tag.kind
        item.descriptions.append((document, tag))
        for part in tag.children:
            reference = part.attributes and _rdf(part, "resource")
            item.values[_key(part)] = _identifier(reference) if reference else part.text.strip()

    def all(self, *kinds: str) -> list[Resource]:
        return [item for item in self.resources.values() if item.kind in kinds]

    def linked(self, item: Resource, key: str) -> Resource | None:
        return self.resources.get(item.text(key)) if item.text(key) else None

    def referring(self, identifier: str, key: str) -> list[Resource]:
        """The objects whose property `key` has this value."""
        if key not in self._referrers:
            self._referrers[key] = defaultdict(list)
            for item in self.resources.values():
                if key in item.values:
                    self._referrers[key][item.values[key]].append(item)
        return self._referrers[key].get(identifier, [])

    def put(self, item: Resource, name: str, value: float | str) -> None:
        """A property, such as `TapChanger.step`. If no file gives it, the SSH profile gets it."""
        if (key := name.rpartition(".")[2]) in item.values:
            item.update(key, value)
        else:
            self._add_property(item, name, written(value))
        item.values[key] = written(value)

    def _add_property(self, item: Resource, name: str, text: str) -> None:
        steady = [document for document in self._documents if _is_steady_state(document)]
        for document, tag in item.descriptions:
            if document in steady:
                document.append(tag, f"<{tag.prefix}{name}>{text}</{tag.prefix}{name}>")
                return
        if not steady:
            raise FormatError(f"no file is marked as the SSH profile, which must take {name}")
        home, first = item.descriptions[0]
        own = {_rdf(header, "about") for header in home.root.find("FullModel")}
        document = next((d for d in steady if own & set(_dependencies(d))), steady[0])
        cim = next((t.prefix for t in document.root.children if t.kind == "Terminal"), first.prefix)
        about = quoteattr(_rdf(first, "about") or f"#{_rdf(first, 'ID')}")
        start = f"<{cim}{item.kind} {document.root.prefix}about={about}>"
        document.append(
            document.root, f"{start}<{cim}{name}>{text}</{cim}{name}></{cim}{item.kind}>"
        )

    def describe(self, remark: str) -> None:
        """In the header of the SSH profile, or else of each file that changes."""
        steady = [document for document in self._documents if _is_steady_state(document)]
        chosen = steady or [d for d in self._documents if d.is_edited] or self._documents[:1]
        for document in self._documents:
            for header in document.root.find("FullModel"):
                _describe(document, header, remark if document in chosen else "")

    def changed_files(self) -> dict[bytes, bytes]:
        """New contents by old. Each is a new model, as is each model that depends on one."""
        digest, renamed = hashlib.sha256(), {}
        waiting = [document for document in self._documents if document.is_edited]
        for document in waiting:
            digest.update(document.content())
        while waiting:
            for document in waiting:
                for header in document.root.find("FullModel"):
                    old = _rdf(header, "about")
                    renamed[old] = uuid.uuid5(uuid.NAMESPACE_URL, old + digest.hexdigest()).urn
                    _supersede(document, header, renamed[old])
            waiting = [
                document
                for document in self._documents
                if not document.is_edited and renamed.keys() & set(_dependencies(document))
            ]
        for document in self._documents:
            for old, tag in _dependencies(document).items():
                if old in renamed:
                    document.set(tag, _rdf_name(tag, "resource"), renamed[old])
        return {d.original: d.content() for d in self._documents if d.is_edited}


def _document(name: str, content: bytes) -> Document:
    try:
        return Document(content)
    except FormatError as error:
        raise FormatError(f"{name}: {error}") from None


def _key(part: Tag) -> str:
    return part.name.rpartition(".")[2]


def _rdf_name(tag: Tag, kind: str) -> str:
    return next((key for key in tag.attributes if key.rpartition(":")[2] == kind), "")


def _rdf(tag: Tag, kind: str) -> str:
    return tag.get(f"rdf:{kind}") or tag.get(_rdf_name(tag, kind))


def _identifier(reference: str) -> str:
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


def _header_parts(document: Document, kind: str) -> list[Tag]:
    return [part for header in document.root.find("FullModel") for part in header.find(kind)]


def _dependencies(document: Document) -> dict[str, Tag]:
    return {_rdf(tag, "resource"): tag for tag in _header_parts(document, "Model.DependentOn")}


def _is_steady_state(document: Document) -> bool:
    return any("SteadyStateHypothesis" in t.text for t in _header_parts(document, "Model.profile"))


def _describe(document: Document, header: Tag, remark: str) -> None:
    """The remark goes before the model's own description, in place of an earlier one."""
    earlier = header.find("Model.description")[:1]
    old = earlier[0].text if earlier else ""
    new = " ".join(filter(None, (remark, unmarked(old, after=" ?"))))
    if new == old:
        return
    for tag in earlier:
        document.remove(tag)
    if new:
        name = f"{header.prefix}Model.description"
        document.append(header, f"<{name}>{escape(new)}</{name}>", *earlier)


def _supersede(document: Document, header: Tag, new_id: str) -> None:
    """The time of creation stays, so that the same dispatch gives the same bytes."""
    if not (about := _rdf_name(header, "about")):
        document.set(header, f"{document.root.prefix}about", new_id)
        return
    document.set(header, about, new_id)
    for version in header.find("Model.version"):
        if digits := re.fullmatch(r"(.*?)([0-9]{1,18})", version.text.strip()):
            width = len(digits[2])
            if re.fullmatch(r"[\w. -]*", digits[1]):
                document.set_text(version, f"{digits[1]}{int(digits[2]) + 1:0{width}}")
    resource = f"{about.removesuffix('about')}resource={quoteattr(header.get(about))}"
    earlier = header.find("Model.Supersedes")
    for tag in earlier:
        document.remove(tag)
    document.append(header, f"<{header.prefix}Model.Supersedes {resource}/>", *earlier[:1])

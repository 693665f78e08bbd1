"""XML as a stream of records, so that memory does not grow with the parts that are not read."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from sewer_ray.errors import InputError
from sewer_ray.wording import quoted

MAX_DEPTH = 100
MAX_NAMES = 10_000
MAX_RECORD_BYTES = 50_000_000
MAX_TOKEN_BYTES = 5_000_000

_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*>", re.IGNORECASE)


@dataclass(slots=True)
class Node:
    """An element. Names are in lower case and without their namespace."""

    tag: str
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    """The first text under each name, at any depth outside `children`. Attributes are @name."""
    children: list["Node"] = field(default_factory=list)


class Stream:
    def __init__(self, source: str, records: Collection[str], parts: Collection[str]) -> None:
        """Each of the `records` is yielded, with the `parts` within it as its children."""
        self.spelling: dict[str, str] = {}
        """How the file first wrote each name."""
        self._source, self._records, self._parts = source, records, parts
        self._tags: dict[str, str] = {}
        self._open: list[tuple[Node, int]] = []
        self._done: list[Node] = []
        self._text: list[str] = []
        self._depth = self._record_start = 0
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.StartDoctypeDeclHandler = self._doctype

    def read(self, chunks: Iterator[str]) -> Iterator[Node]:
        parser, fed = self._parser, 0
        try:
            for chunk in chunks:
                # The text is decoded already, and editors leave blank lines above the declaration.
                data = (chunk if fed else _DECLARATION.sub(r"\1", chunk)).encode()
                fed += len(data)
                parser.Parse(data, False)
                if not self._open:
                    self._text.clear()
                elif fed - self._record_start > MAX_RECORD_BYTES:
                    raise self._past(f"{MAX_RECORD_BYTES / 1e6:g} MB for one pipe or manhole")
                if fed - parser.CurrentByteIndex > MAX_TOKEN_BYTES:
                    raise self._past(f"{MAX_TOKEN_BYTES / 1e6:g} MB for one tag or comment")
                yield from self._done
                self._done.clear()
            parser.Parse(b"", True)
            yield from self._done
        except expat.ExpatError as error:
            raise InputError(
                f"{self._source}, line {error.lineno}, column {error.offset + 1}: this is not "
                f"valid XML ({expat.ErrorString(error.code)}). The file may be cut short or edited "
                "by hand; export it again."
            ) from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = self._tags.get(name) or self._tag(name)
        self._depth += 1
        self._text.clear()
        if self._depth > MAX_DEPTH:
            raise self._past(f"{MAX_DEPTH} levels of nesting")
        if tag in (self._parts if self._open else self._records):
            node = Node(tag, self._parser.CurrentLineNumber)
            if self._open:
                self._open[-1][0].children.append(node)
            else:
                self._record_start = self._parser.CurrentByteIndex
            self._open.append((node, self._depth))
        for key, value in attributes.items():
            key = self._tags.get(key) or self._tag(key)
            if self._open:
                self._open[-1][0].fields.setdefault(f"@{key}", value)

    def _end(self, name: str) -> None:
        if self._open:
            node, depth = self._open[-1]
            if text := "".join(self._text).strip():
                node.fields.setdefault(self._tags[name], text)
            if depth == self._depth:
                self._open.pop()
                if not self._open:
                    self._done.append(node)
        self._text.clear()
        self._depth -= 1

    def _tag(self, name: str) -> str:
        if len(self._tags) >= MAX_NAMES:
            raise self._past(f"{MAX_NAMES:,} different names")
        local = name.rpartition(":")[2]
        self.spelling.setdefault(local.lower(), local)
        return self._tags.setdefault(name, local.lower())

    def _doctype(self, name: str, _system: str | None, _public: str | None, inner: bool) -> None:
        """Entities can be declared only here. An outside definition is never fetched."""
        if inner:
            raise InputError(
                f"{self._source} declares entities or a document type of its own for "
                f"{quoted(name)}, which no inspection standard needs. Remove its <!DOCTYPE …>."
            )

    def _past(self, limit: str) -> InputError:
        return InputError(
            f"{self._source}, line {self._parser.CurrentLineNumber} is past the limit of {limit}. "
            "Check that this is the right file."
        )

"""XML from a stranger, read as a stream: no entity is expanded, nothing is fetched, and size and depth are limited."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from knockon.loaders.parsing.sheets.files import File
from knockon.model.errors import InputError

MOST_BYTES = 256 << 20
MOST_ELEMENTS = 5_000_000
MOST_DEPTH = 20
MOST_TAG_BYTES = 4 << 20  # the parser starts an unfinished tag again with each chunk, which takes quadratic time
_CHUNK = 1 << 18
_OTHER_FORMAT = "Give the return as an xBRL-CSV package, or as tables."


def local_name(name: str) -> str:
    """A name without its namespace or prefix.

    >>> local_name("http://www.xbrl.org/2003/instance}unit"), local_name(" iso4217:EUR ")
    ('unit', 'EUR')
    """
    return name.rpartition("}")[2].rpartition(":")[2].strip()


def top_elements(file: File) -> Iterator[tuple[int, Element]]:
    """Each child of the root, with the line on which it starts. Tags and attributes go by their local names."""
    data = file.read()
    if len(data) > MOST_BYTES:
        raise InputError(f"It holds more than {MOST_BYTES >> 20} MiB of XML, the limit", _OTHER_FORMAT, file=file.name)
    stream = _Stream(file.name)
    for start in range(0, len(data), _CHUNK):
        yield from stream.feed(data[start : start + _CHUNK])
    yield from stream.feed(b"")


class _Stream:
    """ElementTree's own parser gives no line numbers, and has no way to refuse a document type."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.bytes_fed = 0
        self.elements = 0
        self.depth = 0
        self.line = 0
        self.builder = TreeBuilder()
        self.finished: list[tuple[int, Element]] = []
        self.parser = expat.ParserCreate(namespace_separator="}")
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_document_type
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text

    def feed(self, chunk: bytes) -> list[tuple[int, Element]]:
        """The elements that this chunk completes. An empty one ends the file."""
        self.finished = []
        try:
            self.parser.Parse(chunk, not chunk)
        except InputError:
            raise
        except (expat.ExpatError, LookupError, ValueError) as error:  # the last two are for unknown encodings
            reason = str(error).partition(": line")[0]
            raise self._error(f"It is not well-formed XML ({reason})", "Ask for the file again.") from error
        self.bytes_fed += len(chunk)
        if chunk and self.bytes_fed - self.parser.CurrentByteIndex > MOST_TAG_BYTES:
            raise self._error(f"A tag or comment is longer than {MOST_TAG_BYTES >> 20} MiB, the limit", _OTHER_FORMAT)
        return self.finished

    def _error(self, cause: str, fix: str) -> InputError:
        return InputError(cause, fix, file=self.name, row=self.parser.CurrentLineNumber)

    def _refuse_document_type(self, *declaration: object) -> None:
        raise self._error("It has a DOCTYPE, which could bring in other text or files", "Remove the DOCTYPE.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.elements += 1
        if self.depth > MOST_DEPTH:
            raise self._error(f"Its elements nest more than {MOST_DEPTH} deep, the limit", _OTHER_FORMAT)
        if self.elements > MOST_ELEMENTS:
            raise self._error(f"It has more than {MOST_ELEMENTS:,} elements, the limit", _OTHER_FORMAT)
        if self.depth == 2:
            self.builder = TreeBuilder()
            self.line = self.parser.CurrentLineNumber
        if self.depth >= 2:
            self.builder.start(local_name(tag), {local_name(name): value for name, value in attributes.items()})

    def _text(self, text: str) -> None:
        if self.depth >= 2:
            self.builder.data(text)

    def _end(self, tag: str) -> None:
        if self.depth >= 2:
            element = self.builder.end(local_name(tag))
            if self.depth == 2:
                self.finished.append((self.line, element))
        self.depth -= 1

"""Finds a text file's encoding, in one pass that also holds it to the limits."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TextIO

from sactfw.core.errors import SactError
from sactfw.io.files.request import Request
from sactfw.io.files.unpacking import Stored
from sactfw.io.limits import check_limit, check_shape

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each with what gives it away: letters that in cp1252 are rare, or are signs inside a word.
_LATIN_PAGES = {
    "cp1250": rb"[\x8d\x8f\x9d\x9f]|[\xa3\xa5\xb3\xb9\xbf][a-z]|\xf8\xed|\xec[a-z]",
    "cp1254": rb"[\xdd\xde\xfe]",
    "cp1252": rb"",
}
# Where several read equally well, the earliest wins.
_OTHER_PAGES = (
    *("cp1251", "cp932", "cp949", "gb18030", "cp950"),
    *("cp1253", "cp1255", "cp1256", "cp874"),
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]{0,80}")
_LATIN_WORD = re.compile(rb"^[A-Za-z]|[A-Za-z]{2}|^.$|^[\xa3\xb0-\xff].?[A-Za-z].?$")
_FORMATS = "Give a CSV, TSV, xlsx, Parquet, JSON Lines, Stata, SPSS or SAS file."


@dataclass(frozen=True)
class Scan:
    encoding: str
    lines: int
    """In the file, or up to the first that does not decode."""
    fault: bytes | None = None
    """The bytes around that line."""


def scan_text(stored: Stored, request: Request) -> Scan:
    known = _marked_encoding(stored) or request.keys.get("encoding")
    scan = _scan(stored, known or "utf-8")
    if scan.fault is None:
        return scan
    if not (known or _mostly_utf8(scan.fault)):
        earlier = request.notation.earlier.get("encoding")
        for guess in [*filter(None, [earlier]), *_likely_code_pages(scan.fault)]:
            if (other := _scan(stored, guess)).fault is None:
                if guess != earlier:
                    request.remarks.note(
                        f"'{stored.name}' is not UTF-8, and was read as {guess}. If its letters "
                        "look wrong, set log.encoding."
                    )
                request.remarks.settled["encoding"] = guess
                return other
    raise SactError(
        f"Line {scan.lines:,} of '{stored.name}' is not valid {scan.encoding.removesuffix('-sig')} "
        "text. Save the file as UTF-8, or set log.encoding to its encoding, such as cp1252."
    )


@contextmanager
def open_text(stored: Stored, encoding: str) -> Iterator[TextIO]:
    """With every kind of line end kept as it is."""
    with stored.open() as stream:
        yield io.TextIOWrapper(stream, encoding, newline="")


def _marked_encoding(stored: Stored) -> str | None:
    head = stored.head(2048)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x1a]", head))
    if controls > len(head) / 50 or even + odd > len(head) / 2 or head.startswith(b"%PDF"):
        raise SactError(f"'{stored.name}' is no table: it holds binary data. {_FORMATS}")
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", head, re.IGNORECASE):
        raise SactError(f"'{stored.name}' is a web page or XML, not a table. {_FORMATS}")
    return None


def _scan(stored: Stored, encoding: str) -> Scan:
    decoder = codecs.getincrementaldecoder(encoding)()
    lines = unbroken = 0
    block, is_one_list = b"", re.match(rb"\W*\[\s*\{", stored.head(64).replace(b"\x00", b""))
    try:
        for block in stored.blocks():
            text = decoder.decode(block)
            lines += text.count("\n") or text.count("\r")
            check_shape(lines - 1, 0, f"'{stored.name}'")
            # No block is longer than the limit, so only a line that spans blocks can pass it.
            end = re.search(rb"[\r\n]|\Z", block)
            longest = unbroken + (end.start() if end else 0)
            if not is_one_list:
                check_limit(
                    "bytes in a line", longest, f"'{stored.name}'", "Put one row on a line."
                )
            last = max(block.rfind(b"\n"), block.rfind(b"\r"))
            unbroken = longest if last < 0 else len(block) - last - 1
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return Scan(encoding, lines + block.count(b"\n", 0, getattr(error, "start", 0)) + 1, block)
    return Scan(encoding, lines)


def _mostly_utf8(block: bytes) -> bool:
    """Then no code page is right, and the stray bytes are damage."""
    text = block.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken > 2 * broken


def _likely_code_pages(block: bytes) -> list[str]:
    """Judged on the words that are not ASCII: the numbers between them would drown the signs."""
    from charset_normalizer import from_bytes

    words = list(dict.fromkeys(_FOREIGN_WORD.findall(block)))[:2000]
    sample = b" ".join(words * (1 + 16 // (len(words) + 1)))
    if _are_latin(words):
        return [page for page, telltale in _LATIN_PAGES.items() if re.search(telltale, sample)]
    scores = {}
    for rank, page in enumerate(_OTHER_PAGES):
        readings = from_bytes(sample, cp_isolation=[page], threshold=1.0)
        if best := readings.best():
            scores[page] = (round(best.chaos, 1), rank)
    return [*sorted(scores, key=scores.__getitem__)[:3], "cp1252"]


def _are_latin(words: list[bytes]) -> bool:
    """Accents stand alone among plain letters. An Asian page would take 'éd' for one character."""
    runs = sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words)
    latin = sum(bool(_LATIN_WORD.search(word)) for word in words)
    return runs <= len(words) / 3 and latin >= len(words) / 2

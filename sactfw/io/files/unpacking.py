"""Finds the bytes of the table, inside gzip or zip if need be, and what format they are in."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sactfw.core.errors import SactError, suggest
from sactfw.io.files.request import Request
from sactfw.io.limits import check_limit

BLOCK = 2**22
_PACKERS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh91AY&SY": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".parquet", ".xlsx", ".xls", ".jsonl", ".ndjson"}
_TABLE_SUFFIXES |= {".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt"}
_STATISTICAL = {
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "por": rb".{0,80}SPSS PORT FILE",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_SMALLER = "Export a shorter period or fewer columns."


@dataclass(frozen=True)
class Stored:
    name: str
    open: Callable[[], Any]
    packed: bool = False
    beside: Callable[[str], "Stored | None"] = lambda _: None
    """Finds a file of this name, in any letter case, in the same archive or folder."""

    def blocks(self) -> Iterator[bytes]:
        size = 0
        with self.open() as stream:
            while block := stream.read(BLOCK):
                size += len(block)
                check_limit("bytes unpacked", size, f"'{self.name}'", _SMALLER)
                yield block

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @property
    def format(self) -> str:
        """By content first, since exports are often misnamed."""
        head = self.head(4096)
        if not head:
            raise SactError(f"'{self.name}' is empty: it has no rows. Export it again.")
        if head.startswith(b"PAR1"):
            return "parquet"
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return "workbook"
        for name, magic in _STATISTICAL.items():
            if re.match(magic, head, re.DOTALL):
                return name
        text = head.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        named = re.search(r"(?i)\.(jsonl?|ndjson)(\.\w+)?$", self.name)
        return "json" if named or re.match(rb'(\[\s*)?\{\s*"', text) else "text"


def unpack(path: Path, request: Request) -> Stored:
    if not path.is_file():
        raise SactError(not_found(path))
    check_limit("bytes unpacked", path.stat().st_size, f"'{path.name}'", _SMALLER)
    stored = _on_disk(path)
    head = stored.head(10)
    for magic, (packer, opener) in _PACKERS.items():
        if head.startswith(magic):
            request.remarks.note(f"Unpacked from {packer}.")
            return Stored(path.name, partial(opener, path), packed=True, beside=stored.beside)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            if not _WORKBOOK_PARTS & set(archive.namelist()):
                return _member(path, archive, request)
    return stored


def _on_disk(path: Path) -> Stored:
    def beside(name: str) -> Stored | None:
        near = sorted(p for p in path.parent.glob("*") if p.name.lower() == name.lower())
        return next((_on_disk(other) for other in near if other.is_file()), None)

    return Stored(path.name, lambda: path.open("rb"), beside=beside)


def not_found(path: Path) -> str:
    if path.is_dir():
        return f"log.path='{path}' is a folder. Name the file in it that holds the log."
    files = sorted(p.name for p in path.parent.glob("*") if p.is_file())
    hint = suggest(path.name, files, most=0) if files else ""
    hint = (
        hint
        if hint.startswith("Did")
        else f"Check log.path; it was sought in '{path.resolve().parent}'."
    )
    return f"There is no file '{path}'. {hint}"


def _member(path: Path, archive: zipfile.ZipFile, request: Request) -> Stored:
    names = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir() and not re.search(r"(^|/)(\.[^/]|__MACOSX)", entry.filename)
    ]
    chosen = request.keys.get("sheet")
    named = [name for name in names if chosen in (name, PurePosixPath(name).name)]
    tables = named or [n for n in names if PurePosixPath(n).suffix.lower() in _TABLE_SUFFIXES]
    tables = tables or names
    if len(tables) != 1:
        raise SactError(
            f"'{path.name}' holds {len(tables)} files that could be the log. Name one with "
            f"log.sheet. {suggest(chosen or '', tables) if tables else ''}"
        )
    entry = archive.getinfo(tables[0])
    check_limit("bytes unpacked", entry.file_size, f"'{path.name}'", _SMALLER)
    if entry.flag_bits & 1:
        raise SactError(f"'{path.name}' needs a password. Unpack it first.")
    request.remarks.note(f"Unpacked '{entry.filename}' from the zip archive.")
    return _in_zip(path, entry.filename, names)


def _in_zip(path: Path, member: str, members: list[str]) -> Stored:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as again, again.open(member) as stream:
            yield stream

    def beside(name: str) -> Stored | None:
        near = [other for other in members if PurePosixPath(other).name.lower() == name.lower()]
        own = [o for o in near if PurePosixPath(o).parent == PurePosixPath(member).parent]
        if own or len(near) == 1:
            return _in_zip(path, (own or near)[0], members)
        return _on_disk(path).beside(name)

    return Stored(member, opened, packed=True, beside=beside)

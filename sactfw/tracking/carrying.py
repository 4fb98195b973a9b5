"""Packs the code that a logged model carries: one archive for each package, and only code."""

import io
import json
import shutil
import tarfile
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from sactfw.registry.hooks import PROJECT
from sactfw.tracking import serving
from sactfw.tracking.needs import Needs, distributions_of, own_packages, spec_of

CODE_SUFFIXES = (".py", ".pyi", *EXTENSION_SUFFIXES)


def write_code(needs: Needs, folder: Path) -> list[str]:
    """Fills `folder`, and gives the paths of its files."""
    archives = {PROJECT: _own_archive()}
    for top in sorted({name.partition(".")[0] for name in needs.modules}):
        files = {
            _place(name, file): file
            for name, file in needs.modules.items()
            if name.partition(".")[0] == top
        }
        # A package may import its own modules by name. Loose files may lie among any others.
        whole = dict(_package(top)) if distributions_of(top) else {}
        archives[top] = _archive(whole | files, top)
    for top, archive in archives.items():
        (folder / f"{top}{serving.ARCHIVE}").write_bytes(archive)
    contents = {"packages": list(archives), "modules": sorted(needs.declaring)}
    (folder / serving.CONTENTS).write_text(json.dumps(contents, indent=1), "utf-8")
    shutil.copyfile(serving.__file__, folder / f"{serving.LOADER}.py")
    return [str(path) for path in sorted(folder.iterdir())]


@cache
def _own_archive() -> bytes:
    return _archive({k: file for top in own_packages() for k, file in _package(top)}, PROJECT)


def _place(module: str, file: Path) -> str:
    parts = module.split(".")
    return "/".join([*(parts if file.name.startswith("__init__.") else parts[:-1]), file.name])


def _package(top: str) -> Iterator[tuple[str, Path]]:
    spec = spec_of(top)
    if spec and spec.origin and spec.submodule_search_locations:
        yield from _code_in(Path(spec.origin).parent, top)


def _code_in(folder: Path, place: str) -> Iterator[tuple[str, Path]]:
    for path in sorted(folder.iterdir()):
        if not path.name.partition(".")[0].isidentifier():
            continue
        if path.is_file() and path.name.endswith(CODE_SUFFIXES):
            yield f"{place}/{path.name}", path
        elif path.is_dir() and (path / "__init__.py").is_file():
            yield from _code_in(path, f"{place}/{path.name}")


def _archive(files: Mapping[str, Path], top: str) -> bytes:
    contents = {place: file.read_bytes() for place, file in files.items()} | _metadata(top)
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as packed:  # Half the size of a zip.
        for place, content in sorted(contents.items()):
            entry = tarfile.TarInfo(place)  # With no date and no owner.
            entry.size = len(content)
            packed.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def _metadata(top: str) -> dict[str, bytes]:
    """Enough for a package to read its own version, and to register its components."""
    for each in distributions_of(top)[:1]:
        info = f"{each.name.replace('-', '_')}-{each.version}.dist-info"
        points = [
            f"{point.name} = {point.value}\n"
            for point in each.entry_points.select(group=PROJECT)
            if top == PROJECT or point.module.partition(".")[0] == top
        ]
        about = f"Metadata-Version: 2.1\nName: {each.name}\nVersion: {each.version}\n"
        return {
            f"{info}/METADATA": about.encode(),
            f"{info}/entry_points.txt": "".join([f"[{PROJECT}]\n", *points]).encode(),
        }
    return {}

"""Encodings, SAS catalogs and transport files that were cut short."""

import gzip
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sactfw import SactError
from sactfw.io.files.source import open_table, request_for

# Made-up data sets and catalogs, written with ReadStat's C interface, as pyreadstat writes neither.
with zipfile.ZipFile(Path(__file__).parent / "data/sas.zip") as archive:
    SAS = {name: archive.read(name) for name in archive.namelist()}
WARDS = ["Nord", "Süd", "West"]


def opened(path, **keys):
    return open_table(path, request_for(keys, [], {}))


def first(table, name="Ward"):
    return table.column(name).values.to_pylist()[:3]


def folder_with(folder, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(files))


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *((name, "Süd") for name in ("latin-1", "L1", "mac_roman", "cp1252", "utf_8_sig", "cp850")),
        *[("euc_kr", "병동"), ("shift_jis", "病棟"), ("koi8_r", "Юг"), ("iso8859_2", "Łódź")],
    ],
)
def test_an_encoding_goes_by_its_name_in_python(encoding, word, tmp_path):
    raw, path = word.encode(encoding.removesuffix("_sig")), tmp_path / "a.dta"
    pd.DataFrame({"Ward": ["#" * len(raw)]}).to_stata(path, write_index=False)
    path.write_bytes(path.read_bytes().replace(b"#" * len(raw), raw))
    assert first(opened(path, encoding=encoding)) == [word]


def test_an_encoding_that_cannot_serve_is_named(tmp_path):
    frame = pd.DataFrame({"WARD": ["a", "b"]})
    pyreadstat.write_por(frame, tmp_path / "a.por")
    table = opened(tmp_path / "a.por", encoding="cp1252")
    assert first(table) == ["a", "b"] and "log.encoding is not used" in table.remarks.notes[-1]
    pyreadstat.write_sav(frame, tmp_path / "a.sav")
    with pytest.raises(SactError, match=r"log\.encoding=palmos cannot be used"):
        opened(tmp_path / "a.sav", encoding="palmos")


@pytest.mark.parametrize("catalog", ["formats.sas7bcat", "FORMATS.SAS7BCAT", "a.sas7bcat"])
def test_a_catalog_is_found_beside_the_data_also_in_a_zip(catalog, tmp_path):
    files = {"a.sas7bdat": SAS["wards.sas7bdat"], catalog: SAS["utf8.sas7bcat"]}
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(f"export/{name}", content)
    assert first(opened(tmp_path / "both.zip")) == WARDS
    table = opened(folder_with(tmp_path, files))
    assert first(table) == WARDS
    assert first(table, "Opened")[0] == datetime(2024, 3, 14, 0, 13, 35)
    packed = folder_with(tmp_path, {"a.sas7bdat.gz": gzip.compress(files["a.sas7bdat"])})
    assert first(opened(packed)) == WARDS


def test_a_catalog_gets_the_encoding(tmp_path):
    files = {"a.sas7bdat": SAS["wards.sas7bdat"], "formats.sas7bcat": SAS["latin1.sas7bcat"]}
    assert first(opened(folder_with(tmp_path, files), encoding="latin-1")) == WARDS


def test_an_unreadable_catalog_is_named_only_where_it_is_needed(tmp_path):
    files = {"a.sas7bdat": SAS["plain.sas7bdat"], "formats.sas7bcat": SAS["utf8.sas7bcat"][:900]}
    table = opened(folder_with(tmp_path, files))
    assert first(table) == [1, 2, 3] and not table.remarks.warnings
    table = opened(folder_with(tmp_path, {"b.sas7bdat": SAS["wards.sas7bdat"]}))
    assert first(table) == [1, 2, 3]
    assert "'formats.sas7bcat' cannot be read" in table.remarks.warnings[0]
    assert "format of 'Ward'" in table.remarks.notes[-1]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_that_is_cut_never_passes_in_silence(version, tmp_path):
    rng, path = np.random.default_rng(version), tmp_path / "a.xpt"
    for rows, width in rng.integers((150, 1), (250, 12), (4, 2)).tolist():
        frame = pd.DataFrame({"a": rng.random(rows), "b": "x" * width, "c": rng.random(rows)})
        pyreadstat.write_xport(frame, path, file_format_version=version)
        whole, table = path.read_bytes(), opened(path)
        assert len(table) == rows and not table.remarks.warnings
        for size in [len(whole) // 2, *rng.integers(len(whole) // 2, len(whole) - 80, 12)]:
            path.write_bytes(whole[:size])
            try:
                said = " ".join(opened(path).remarks.warnings)
            except SactError as error:
                said = str(error)
            assert "cut short" in said

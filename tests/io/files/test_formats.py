"""Every form of a file gives the clean table's log, or a message that names the cause."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sactfw import SactError
from sactfw.io import limits
from sactfw.io.files import delimited
from tests.io.exports import assert_same, clinic, read, saved

FRAME = clinic()
CLEAN = read(FRAME)
TEXT = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = TEXT.splitlines()


def csv(frame=FRAME, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    data = io.BytesIO()
    with pd.ExcelWriter(data) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return data.getvalue()


def grouped(thousands, point):
    marks = str.maketrans({",": thousands, ".": point})
    return FRAME.assign(income=[f"{value:,.2f}".translate(marks) for value in FRAME.income])


FORMS = {
    "plain": TEXT,
    "tabs": csv(sep="\t"),
    "pipes": csv(sep="|"),
    "spaces": csv(sep=" ", na_rep="?"),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "thousands commas": csv(grouped(",", ".")),
    "thousands points": csv(grouped(".", ","), sep=";", decimal=","),
    "thousands spaces": csv(grouped("\u202f", ","), sep=";", decimal=","),
    "all quoted": csv(quoting=1),
    "space after the comma": csv(quoting=1).replace('","', '", "'),
    "padded cells": TEXT.replace(",", " , "),
    "declared separator": "sep=;\n" + csv(sep=";"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "cp1252": TEXT.encode("cp1252"),
    "decomposed accents": TEXT.replace("ü", "u\u0308", 3),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "mac line ends": TEXT.replace("\n", "\r"),
    "mixed line ends": TEXT.replace("\n", "\r\n", 9).rstrip(),
    "title": "Clinic export, March\nBy:,the desk\n\n" + TEXT,
    "empty rows": "\n".join([HEADER, "", *LINES[:9], "  ", ",,,,,,,,", *LINES[9:], "", ""]),
    "empty columns": "".join(f",{line},,\n" for line in [HEADER, *LINES]),
    "trailing separators": "\n".join([HEADER, *(f"{line}," for line in LINES)]),
    "units": "\n".join([HEADER, ",,,years,EUR,,,,points", *LINES]),
    "totals": TEXT + "Total,,,3911,120.5,,,,4.2\n",
    "footer": TEXT + "\nGrand total:,,,3911\nExported by the desk\n",
    "joined exports": "\n".join([HEADER, *LINES[:30], HEADER, *LINES[30:]]),
    "pandas index": csv(index=True),
    "r row names": "\n".join([HEADER, *(f"{at + 1},{line}" for at, line in enumerate(LINES))]),
    "label case": TEXT.replace(",yes,", ",YES ,", 4).replace("Süd", "SÜD", 2),
    "yes/no words": TEXT.replace("True", "Y").replace("False", "no"),
    **{f"missing as {mark}": csv(na_rep=mark) for mark in ["NA", "?", "#N/A", "NULL", "-", "."]},
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(**{"data/log.csv": TEXT, "__MACOSX/._log.csv": "x", "README": "x"}),
    "parquet": FRAME.to_parquet(),
    "parquet in gzip": gzip.compress(FRAME.sample(frac=1).sort_index().to_parquet(index=True)),
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "json list": FRAME.to_json(orient="records", date_format="iso", indent=2),
    "xlsx": workbook(About=pd.DataFrame({"about": ["March"]}), Data=FRAME),
    "xlsx in zip": zipped(**{"log.xlsx": workbook(Data=FRAME)}),
}


def test_the_clean_log_is_what_the_frame_holds():
    assert CLEAN.schema.actions == ("no", "yes")
    assert CLEAN.schema.covariate_names == ["ward", "age", "income", "urgent"]
    assert CLEAN.schema.covariates[0].levels == ("007", "Crèche", "NA", "Süd")
    np.testing.assert_array_equal(CLEAN.covariates.income, FRAME.income)
    np.testing.assert_array_equal(CLEAN.outcome, FRAME.score)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_log(tmp_path, form):
    assert_same(read(saved(tmp_path, FORMS[form], "März (final), v2.TXT")), CLEAN)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.set_index("arrived"),
        FRAME.set_index(["ticket", "arrived"]),
        FRAME.set_axis([7] * len(FRAME)),
        FRAME.convert_dtypes(),
        FRAME.astype(object),
        FRAME.astype({"ward": "category", "admitted": "category"}),
        FRAME.rename(columns={"admitted": " ADMITTED ", "score": "Score"}),
        pl.from_pandas(FRAME),
        pl.from_pandas(FRAME).with_columns(pl.col("ward").cast(pl.Categorical)).lazy(),
    ],
)
def test_each_kind_of_frame_gives_the_clean_log(frame):
    assert_same(read(frame), CLEAN)


@given(
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    missing=st.sampled_from(["", "NA", "n/a", "?"]),
    dates=st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M:%S"]),
    title=st.booleans(),
    notes=st.lists(st.text(',;"\t\r\n| ab=', max_size=8), min_size=1, max_size=5),
    block=st.sampled_from([500, 2**23]),
)
def test_forms_combine(
    tmp_path_factory, separator, decimal, ending, encoding, missing, dates, title, notes, block
):
    frame = FRAME.assign(note=np.resize([f"a\n{note}" for note in notes], len(FRAME)))
    options = {"sep": separator, "decimal": decimal, "na_rep": missing, "date_format": dates}
    text = csv(frame, lineterminator=ending, quoting=1 if ending == "\r" else 0, **options)
    text = f"Export{ending}{ending}" * title + text
    path = saved(tmp_path_factory.mktemp("form"), text.encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block)
        assert_same(read(path, ignore="note"), CLEAN)


@pytest.mark.parametrize(
    ("page", "wards"),
    [
        ("cp1252", ["Süd", "Crèche", "Niño"]),
        *[("cp1252", [word]) for word in ("Médecine", "São Paulo", "°C", "Öl", "à", "Straße")],
        ("cp1254", ["İstanbul", "Şişli", "Muğla"]),
        ("cp1251", ["Москва"]),
        ("cp1250", ["Łódź", "Gdańsk", "Białystok"]),
        ("cp1251", ["Хирургия", "Терапия", "Приёмное"]),
        ("cp932", ["外科びょうとう", "内科", "救急センター"]),
        ("gbk", ["外科病房", "内科", "急诊中心"]),
        ("cp949", ["외과 병동", "내과", "응급실"]),
    ],
)
def test_a_code_page_is_found_and_the_guess_is_told(tmp_path, page, wards):
    path = saved(tmp_path, csv(FRAME.assign(ward=np.resize(wards, len(FRAME)))).encode(page))
    log = read(path, warmup=0)
    assert set(log.schema.covariates[0].levels) == set(wards)
    assert "log.encoding" in log.reading.notes[0]
    assert "log.encoding" not in read(path, warmup=0, encoding=page).reading.notes[0]


def test_the_reading_is_told_and_every_row_left_out_is_counted(tmp_path):
    text = "Export\n" + FORMS["decimal commas"] + ";;;\nTotal;;;1\n"
    reading = read(saved(tmp_path, text)).reading
    assert reading.rows_left_out == {"empty": 1, "totals or a note below the table": 1}
    for words in ["semicolon-separated", "on line 2", "decimal comma", "Time is in hours"]:
        assert words in " ".join(reading.notes)


def test_a_label_called_total_is_data():
    frame = FRAME.assign(ticket=np.resize(["Partial", "Total"], len(FRAME)))
    assert len(read(frame)) == len(FRAME)


def test_a_slip_in_the_first_row_is_not_taken_for_units():
    frame = FRAME[["arrived", "admitted", "left"]].assign(score=["about 1", *FRAME.score[1:]])
    with pytest.raises(SactError, match="'about 1' in row 0"):
        read(frame)


def test_a_sheet_is_chosen_by_name_or_number(tmp_path):
    path = saved(tmp_path, workbook(March=FRAME[:40], April=FRAME), "log.xlsx")
    assert "log.sheet" in read(path).reading.warnings[0]
    assert len(read(path, sheet="april")) == len(read(path, sheet=2)) == len(FRAME)
    with pytest.raises(SactError, match="Did you mean 'April'"):
        read(path, sheet="Apirl")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        (HEADER, "no rows"),
        (TEXT.replace("T0", '"T0', 1), "Row 2 opens a quote"),
        (TEXT + LINES[0] + ",more\n", "Row 82 has 10 cells, the last 'more'"),
        (TEXT.encode().replace("è".encode(), b"\xe8", 1), r"Line \d+ .* log.encoding"),
        (gzip.compress(TEXT.encode())[:300], "damaged or cut short"),
        (FRAME.to_parquet()[:300], "damaged or cut short"),
        (FORMS["xlsx"][:900], "damaged or cut short"),
        (FORMS["json lines"][:-9], "Line 80 .* is no JSON record"),
        (zipped(**{"a.csv": TEXT, "b.csv": TEXT}), "log.sheet. Choose from: a.csv, b.csv"),
        (bytes(range(256)) * 9, "binary data"),
        ("<!DOCTYPE html><p>Please sign in", "web page"),
        (TEXT.replace("income", "score"), "columns 5 and 9 both have that name"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_broken_file_gets_its_cause(tmp_path, content, message):
    with pytest.raises(SactError, match=message):
        read(saved(tmp_path, content))


def test_a_mistyped_path_gets_the_nearest_file(tmp_path):
    saved(tmp_path, TEXT, "march.csv")
    with pytest.raises(SactError, match=r"Did you mean 'march.csv'"):
        read(tmp_path / "marhc.csv")


@pytest.mark.parametrize("form", ["plain", "gzip", "zip", "parquet", "json lines", "xlsx"])
@pytest.mark.parametrize("limit", ["rows", "columns", "cells", "bytes unpacked"])
def test_each_limit_holds_in_each_format(tmp_path, monkeypatch, form, limit):
    monkeypatch.setitem(limits.LIMITS, limit, 3000 if limit == "bytes unpacked" else 5)
    with pytest.raises(SactError, match=f"{limit}, and the limit is"):
        read(saved(tmp_path, FORMS[form]))


@pytest.mark.parametrize("limit", ["levels", "states"])
def test_levels_and_states_are_limited(monkeypatch, limit):
    monkeypatch.setitem(limits.LIMITS, limit, 2)
    with pytest.raises(SactError, match=f"{limit}, and the limit is 2"):
        read(FRAME)


def test_labels_shielded_from_a_spreadsheet_are_themselves(tmp_path):
    assert_same(read(saved(tmp_path, FRAME.assign(ward='="' + FRAME["ward"] + '"'))), CLEAN)


SUMS = f"{FRAME['age'].sum()},{FRAME['income'].sum()}"


@pytest.mark.parametrize(
    "foot", [f",,,{SUMS},,,,", f"80,80,Total,{SUMS},1,40,80,1", "Total,,,1,2\nMade by Desk, page 1"]
)
def test_totals_and_remarks_at_the_foot_need_no_label_in_front(tmp_path, foot):
    log = read(saved(tmp_path, f"{TEXT}{foot}\n"))
    assert_same(log, CLEAN)
    assert list(log.reading.rows_left_out) == ["totals or a note below the table"]


@pytest.mark.parametrize(("column", "cell"), [("ticket", "Total knee 2"), ("ward", "average")])
def test_a_last_row_that_only_sounds_like_a_total_is_kept(tmp_path, column, cell):
    frame = FRAME.fillna({"age": 50, "left": FRAME["arrived"]})
    frame.loc[frame.index[-1], column] = cell
    assert not read(saved(tmp_path, frame)).reading.rows_left_out


def test_a_table_that_was_never_split_is_called_so(tmp_path):
    with pytest.raises(SactError, match=r"only one column, .* log\.separator"):
        read(saved(tmp_path, "".join(f'"{line}"\n' for line in TEXT.splitlines())))

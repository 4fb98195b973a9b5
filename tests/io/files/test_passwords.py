"""A password is found wherever an address has it, and the rest of the address is left alone."""

import os
from unittest.mock import patch
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sactfw.io.files.databases import passwords
from sactfw.io.files.databases.address import is_url, name_of
from sactfw.io.files.databases.connecting import _parsed

ODBC = "mssql+pyodbc:///?odbc_connect="
HIDDEN = {
    "postgresql://me:s3cret@db:5432/desk": "postgresql://me:***@db:5432/desk",
    "postgresql://me:s3@c/r?e:t#@db/desk": "postgresql://me:***@db/desk",
    "postgresql://me:12/34@db/desk": "postgresql://me:***@db/desk",
    "postgresql://me@corp:s3cret@db/desk": "postgresql://me@corp:***@db/desk",
    "postgresql://me:s3cret@db/desk?app=me@corp": "postgresql://me:***@db/desk?app=me@corp",
    "postgresql://db:1/desk?user=a@b&password=s3@&t": "postgresql://db:1/desk?user=a@b&password=***",
    "postgresql://db/desk?sslpassword=s3;t&a=1": "postgresql://db/desk?sslpassword=***&a=1",
    "databricks://db?access_token=s3cret": "databricks://db?access_token=***",
    f"{ODBC}UID%3Dme%3BPWD%3Ds3cret%3BAPP%3Dx": f"{ODBC}UID%3Dme%3BPWD%3D***%3BAPP%3Dx",
    f"{ODBC}PWD%3D%7Bs3%3Bcret%7D": f"{ODBC}PWD%3D***",
    f"{ODBC}UID=me;Pwd={{s3;a=t}};APP=x": f"{ODBC}UID=me;Pwd=***;APP=x",
    f"{ODBC}UID=me;PWD=s3 cret;APP=x": f"{ODBC}UID=me;PWD=***;APP=x",
    "postgresql//me:s3cret@db/desk": "postgresql//me:***@db/desk",
    "postgresql:/me:s3cret@db/desk": "postgresql:/me:***@db/desk",
    "postgresql://me:s3cret@db:port/desk": "postgresql://me:***@db:port/desk",
    "postgresql://me:s3cret": "postgresql://me:***",
    "me:s3cret@db/desk": "me:***@db/desk",
    "jdbc:sqlserver://db:1433;user=me;password=s3": "jdbc:sqlserver://db:1433;user=me;password=***",
    "host=db password='s3 cret' dbname=desk": "host=db password=*** dbname=desk",
    "host=db password=s3cret dbname=desk": "host=db password=*** dbname=desk",
}
URLS = ["postgresql://me@db:5432/desk", "postgresql://[::1]:5432/desk", "sqlite:///a@b.db"]
URLS += ["sqlite:///C:/a@b.db", "postgresql:///desk?host=/run&passfile=pass", "mysql://a:1,b:2/x"]
FILES = ["log.csv", "C:\\logs\\a@b.csv", "C:/logs/a@b.csv", "me@corp/10:00.csv", "a/token=1/b.csv"]
FILES += ["day_key=1/a.csv,day_key=2/a.csv", "${hydra:runtime.cwd}/a@b.csv"]


@pytest.mark.parametrize("address", HIDDEN)
def test_only_the_password_is_hidden(address):
    assert passwords.hidden(address) == passwords.hidden(HIDDEN[address]) == HIDDEN[address]
    assert is_url(address) and is_url(HIDDEN[address]) and "s3" not in name_of(address)


@pytest.mark.parametrize("address", URLS + FILES)
def test_an_address_without_a_password_stays_as_it_is(address):
    assert passwords.hidden(address) == passwords.usable(address) == address
    assert is_url(address) == (address in URLS)


def test_a_file_that_exists_is_no_url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shift:a@b.csv").touch()
    assert not is_url("shift:a@b.csv")


@settings(max_examples=200)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0*$"), min_size=1, max_size=12))
def test_the_driver_gets_any_password_that_was_set_aside(password):
    coded = quote(password, safe="")
    with patch.dict(os.environ):
        marked = passwords.set_aside(f"postgresql://me:{coded}@db/desk?sslpassword=x{coded}&a=1")
        url = _parsed(marked)
    assert marked == "postgresql://me:***@db/desk?sslpassword=***2&a=1"
    assert (url.password, url.host, url.database) == (password, "db", "desk")
    assert url.query == {"sslpassword": f"x{password}", "a": "1"}


@settings(max_examples=200)
@given(st.text("ab1@:/?#&;, '\"()[]{}", min_size=1, max_size=8))
def test_odd_characters_need_no_encoding(password):
    address = f"postgresql://me:{password}@db:5/desk?sslmode=require"
    assert passwords.hidden(address) == "postgresql://me:***@db:5/desk?sslmode=require"
    assert (_parsed(address).password, _parsed(address).host) == (password, "db")


def test_a_password_of_odbc_comes_back_in_its_braces():
    with patch.dict(os.environ):
        url = _parsed(passwords.set_aside(ODBC + quote("UID=me;PWD={a;b};APP=x")))
    assert url.query["odbc_connect"] == "UID=me;PWD={a;b};APP=x"

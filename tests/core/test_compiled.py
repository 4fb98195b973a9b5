import runpy

import pytest

from sactfw.core.compiled import compiled


@pytest.fixture
def fresh(tmp_path):
    """The same loop as a new process would get it."""
    (tmp_path / "loop.py").write_text("def inverse(x):\n    return 1 / x\n")
    return lambda: compiled(runpy.run_path(str(tmp_path / "loop.py"), run_name="os")["inverse"])


@pytest.mark.parametrize(("files", "kept"), [("*.nbi", 0), ("*.nbi", 40), ("*.nbc", 100)])
def test_a_damaged_cache_is_passed_over_and_heals(fresh, tmp_path, monkeypatch, files, kept):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert fresh()(2) == 0.5
    (file,) = tmp_path.rglob(files)
    file.write_bytes(file.read_bytes()[:kept])
    for hits in (0, 1):
        loop = fresh()
        assert (loop(4), sum(loop.stats.cache_hits.values())) == (0.25, hits)


def test_a_full_disk_costs_only_the_cache_and_hides_no_error_of_the_loop(fresh, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._open_for_write", full)
    loop = fresh()
    assert loop(2) == 0.5
    with pytest.raises(ZeroDivisionError):
        loop(0)

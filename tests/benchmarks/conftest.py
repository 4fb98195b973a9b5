import pytest

from benchmarks.stamp import Stamp


@pytest.fixture
def stamp():
    return Stamp("abcdef0123", "Abacus", 2, 16, "3.11.2")

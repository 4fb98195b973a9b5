import pytest

import sactfw
from sactfw.testing import check_component


@pytest.mark.parametrize(
    ("group", "name"),
    [
        ("system", "impatient"),
        ("learner", "ridge"),
        ("kernel", "recent"),
        ("solver", "rounded"),
        ("work", "log_linear"),
        ("featurizer", "letters"),
        ("method", "top_share"),
        ("diagnostic", "missing_covariates"),
    ],
)
def test_contract(group, name):
    check_component(sactfw.component(group, name))

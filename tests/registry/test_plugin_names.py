import pytest

import sactfw
import sactfw.plugin


def test_a_plugins_names_stay_in_their_own_module():
    assert sactfw.plugin.Chain is vars(sactfw.plugin)["Chain"]
    assert not hasattr(sactfw, "Chain")
    with pytest.raises(AttributeError, match=r"'sactfw\.plugin' has no attribute 'Chian'"):
        _ = sactfw.plugin.Chian

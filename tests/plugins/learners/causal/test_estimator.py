import numpy as np
import pytest
from econml import dml, dr, grf, metalearners
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import sactfw
from sactfw.plugin import RowsKeptWarning
from sactfw.testing.examples import example_sample
from tests.plugins.clinic import CAPACITY, clinic_frame, read, true_effects

pytestmark = pytest.mark.filterwarnings("error:.*keeps rows", "ignore:.*out-of-bag")
FRAME = clinic_frame(1500)
FREE = FRAME[(FRAME[["k0", "k1"]] < CAPACITY).all(axis=1)]


def trees():
    return RandomForestRegressor(5, min_samples_leaf=10)


def direct(learner, frame=FRAME, **keys):
    return sactfw.fit(read(frame, **keys), "direct", learner=learner, intervals=False).policy


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(StandardScaler(), trees()),
        metalearners.TLearner(models=trees()),
        dml.LinearDML(model_y=trees()),
        dml.CausalForestDML(model_y=trees(), n_estimators=8, discrete_treatment=True),
        dr.LinearDRLearner(model_regression=trees()),
        grf.CausalForest(8),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_any_estimator_finds_the_mean_effect_and_repeats_itself(estimator):
    """Without adjustment the mean is off by 2. Its standard error is about 0.06."""
    effect = direct(estimator).explain(FREE)["effect"]
    assert effect.mean() == pytest.approx(true_effects(FREE)[:, 1].mean(), abs=0.25)
    assert np.corrcoef(effect, true_effects(FREE)[:, 1])[0, 1] > 0.7
    assert effect.equals(direct(estimator).explain(FREE)["effect"])


def test_the_users_object_is_left_as_it_was():
    estimator = trees()
    direct(estimator)
    assert estimator.random_state is None
    assert not hasattr(estimator, "estimators_")


@pytest.mark.parametrize("classifier", [LogisticRegression(), RidgeClassifier()])
@pytest.mark.parametrize("minimize", [False, True])
def test_a_classifier_learns_a_yes_or_no_outcome(classifier, minimize):
    frame = FRAME.assign(score=(FRAME["route"] == "doctor") == (FRAME["ward"] == "west"))
    policy = direct(classifier, frame, minimize=minimize, covariates=["ward"])
    assert ((policy.decide(FREE) == "doctor") == ((FREE["ward"] == "west") != minimize)).all()


def test_an_estimator_that_keeps_its_rows_is_warned_of():
    with pytest.warns(RowsKeptWarning, match="KNeighborsRegressor keeps rows of the log"):
        direct(KNeighborsRegressor())


def test_config_builds_nested_estimators():
    inner = {"estimator": "sklearn.tree.DecisionTreeRegressor", "params": {"max_depth": 2}}
    path = "econml.metalearners.TLearner"
    configured = direct({"name": "estimator", "estimator": path, "params": {"models": inner}})
    built = direct(metalearners.TLearner(models=DecisionTreeRegressor(max_depth=2)))
    assert configured.explain(FRAME).equals(built.explain(FRAME))


def test_the_policy_loads_only_with_trust(tmp_path):
    policy = sactfw.fit(read(FRAME), learner=LinearRegression(), intervals=False).policy
    policy.save(tmp_path / "policy")
    with pytest.raises(sactfw.SactError, match="trust=true"):
        sactfw.load_policy(tmp_path / "policy")
    loaded = sactfw.load_policy(tmp_path / "policy", trust=True)
    assert loaded.explain(FRAME).equals(policy.explain(FRAME))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "sklearn.linear_model.Rigde"}, "Rigde cannot be built.*import path"),
        ({"estimator": "math.sqrt"}, "no class with a fit method"),
        ({"estimator": 3}, "must be an import path or an estimator, but is 3"),
        ({"params": {"depth": 3}}, "unexpected keyword argument 'depth'"),
        ({"params": {"max_iter": -1}}, "failed to fit.*max_iter"),
        ({"estimator": LogisticRegression()}, "is a classifier, but the outcome takes"),
        ({"estimator": LinearRegression(), "params": {"a": 1}}, "goes with an import path"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(sactfw.SactError, match=message):
        direct({"name": "estimator", **options})


def test_an_estimator_whose_default_is_every_core_gets_one():
    learner = sactfw.component("learner", "estimator", estimator="lightgbm.LGBMRegressor")
    model = learner.fit(example_sample(rows=300), 0)
    assert [arm.value.booster_.params["num_threads"] for arm in model.arms] == [1, 1]

import numpy as np
import pytest
from scipy.special import expit

import sactfw
from sactfw_diagnostics.names import kinship
from tests.plugins.diagnostics.queues import audit_of, finding, queue_frame, read

FRAME = queue_frame(3000)
RNG = np.random.default_rng(1)
U, NOISE = RNG.random(len(FRAME)), RNG.standard_normal(len(FRAME))
DAYS = RNG.exponential(100 * np.exp(FRAME.x1 / 2))
DEAD, COST = 1 * (DAYS < 30), np.exp(FRAME.y / 3)


def checked(
    outcome, covariate, name="extra", outcome_name="result", kinds=("other", "possible"), **options
):
    frame = FRAME.assign(**{outcome_name: outcome, name: covariate})
    log = read(frame, outcome=outcome_name, covariates=["x1", "x2", name])
    checks = (sactfw.component("diagnostic", f"{kind}_outcomes", **options) for kind in kinds)
    return max((check.check(audit_of(log)) for check in checks), key=lambda found: found.status)


LEAKS = {
    "sooner": (DEAD, DAYS < 10),
    "later": (DEAD, DAYS < 90),
    "later, inverted and in words": (DEAD, np.where(DAYS < 90, "gone", "here")),
    "with slips": (DEAD, (DAYS < 15) ^ (U < 0.001)),
    "filled in only for some": (DEAD, np.where(DAYS < 90, NOISE, np.nan)),
    "a censored time": (DEAD, np.minimum(DAYS, 60)),
    "a threshold of an amount": (COST, COST.gt(COST.quantile(0.8)) * 1),
    "a part of an amount": (COST, COST * (0.3 + 0.7 * U)),
}
SOUND = {
    "a strong flag": (DEAD, np.where(DEAD, 0.8, 0.2) > U),
    "a strong score": (1 * (expit(3 * NOISE) > U), NOISE),
    "a rare sure sign": (DEAD, DAYS < 2),
    "a baseline": (FRAME.y, FRAME.y + NOISE),
    "a sum that is due": (COST * np.minimum(2 * U, 1), COST),
    "gaps at random": (DEAD, np.where(U < 0.5, NOISE, np.nan)),
    "nothing at all": (DEAD, np.nan),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_the_values_give_another_horizon_away(kind):
    found = checked(*LEAKS[kind])
    assert found.status == "warning"
    assert "'extra'" in found.finding and "'x1'" not in found.finding
    assert checked(*LEAKS[kind], known=["extra"]).status == "ok"


@pytest.mark.parametrize("kind", SOUND)
def test_a_good_predictor_is_no_leak(kind):
    assert checked(*SOUND[kind]).status == "ok"


@pytest.mark.parametrize(
    ("name", "status"), [("pain_12w", "warning"), ("pain_baseline", "ok"), ("pain", "ok")]
)
def test_the_name_decides_where_the_values_cannot(name, status):
    assert checked(FRAME.y, FRAME.y + 2 * NOISE, name, "pain_6w").status == status


def test_no_name_clears_what_is_nested_and_a_status_may_have_several_labels():
    assert checked(DEAD, DAYS < 10, "dead_before_day_10", "dead", ["other"]).status == "warning"
    status = np.where(DAYS < 10, "gone", np.where(U < 0.5, "ward", "home"))
    assert checked(DEAD, status, "status_10d", "dead", ["other"]).status == "warning"


def test_one_sign_alone_is_a_doubt_that_leaves_the_gain_reliable():
    total = COST * (1 + (U < 0.3))
    found = [checked(total, COST, "price", "total", [kind]) for kind in ("other", "possible")]
    assert [own.status for own in found] == ["ok", "warning"]
    assert not sactfw.component("diagnostic", "possible_outcomes").undermines


@pytest.mark.parametrize(
    ("covariate", "outcome", "kin"),
    [
        ("Solved_1d", "Solved", "horizon"),
        ("mortality90Days", "died", "horizon"),
        ("Resolved within 24 hours", "solved", "horizon"),
        ("final_score", "score", "horizon"),
        ("y_90d", "y", "horizon"),
        ("prior_cost_12m", "cost", "earlier"),
        ("mortality_risk", "dead_30d", "earlier"),
        ("score_t0", "score", "earlier"),
        ("cost_centre", "cost", "alike"),
        ("Status_1d", "Solved", "later"),
        ("age", "Solved", ""),
        ("%", "y", ""),
    ],
)
def test_kinship(covariate, outcome, kin):
    assert kinship(covariate, outcome) == kin


@pytest.mark.parametrize(("treated", "status"), [(0.1, "ok"), (0.3, "warning")])
def test_missing_outcomes_are_counted_by_action(treated, status):
    missing = np.where(FRAME.w, treated, 0.1) > U
    log = read(FRAME.assign(y=FRAME.y.mask(missing)))
    found, shares = (
        finding("missing_outcomes", audit_of(log)),
        FRAME.assign(m=missing).groupby("w").m,
    )
    assert (found.status, found.number) == (status, pytest.approx(np.ptp(shares.mean())))
    assert f"{shares.sum()[1]} with '1'" in " ".join(log.reading.notes)


def test_those_still_there_at_the_end_are_no_fault():
    system = sactfw.component("system", "hospital")
    frame = system.simulate(4000)
    there = frame["left"] > frame["arrived"].max()
    frame = frame.assign(y=frame["y"].mask(there), left=frame["left"].mask(there))
    assert there[frame["w"] == 1].mean() > 0.05
    log = sactfw.read_log(frame, **system.log_settings())
    assert finding("missing_outcomes", audit_of(log)).status == "ok"

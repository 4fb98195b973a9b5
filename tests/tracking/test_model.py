import json
import re
import shutil
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np
import pandas as pd
import pytest

import sactfw
from sactfw.tracking.model import save_model
from sactfw.tracking.store import Store
from tests.programs import server

FIT = "log.path=log.csv log.treatment=route log.outcome=y log.state=k intervals=false out=fit"


@pytest.fixture
def deployed(cli):
    """The model of a fit on text labels, categories, integers and gaps, and rows to decide."""
    frame, rng = sactfw.component("system", "mm1").simulate(1200), np.random.default_rng(0)
    ward = rng.choice(["007", "NA", "Süd"], len(frame))
    log = pd.DataFrame(
        {
            "k": frame["k"],
            "age (years)": (50 + 10 * frame["x1"]).astype(int),
            "score": frame["x2"].where(rng.random(len(frame)) > 0.2),
            "ward": pd.Series(ward).where(rng.random(len(frame)) > 0.1),
            "route": frame["w"].map({0: "wait", 1: "admit"}),
            "y": frame["y"] + 6 * frame["w"] * (ward == "007"),
        }
    )
    log.to_csv("log.csv", index=False)
    said = cli(f"{FIT} log.actions=wait,admit").out
    rows = log.head(200).copy()
    rows.loc[0, "ward"] = "never seen"
    decisions = list(sactfw.load_policy("fit/policy").decide(rows))
    assert set(decisions) == {"wait", "admit"}
    return re.search(r"models:/\S+", said)[0], rows, decisions


def test_the_logged_model_decides_as_the_policy_does(deployed, monkeypatch):
    import mlflow

    uri, rows, decisions = deployed
    monkeypatch.setenv("MLFLOW_TRACKING_URI", Store.at(None).uri)
    model = mlflow.pyfunc.load_model(uri)
    assert list(model.predict(rows)) == decisions
    retyped = rows.astype({"k": float, "ward": "category", "age (years)": "Int32"})
    assert list(model.predict(retyped.iloc[::-1, ::-1])) == decisions[::-1]
    assert set(model.metadata.metadata["required"]) == set(rows) - {"route", "y"}
    example = model.input_example
    assert (len(example), example["age (years)"][0], len(model.predict(example))) == (1, 0, 1)
    (requirements,) = Path("mlartifacts").rglob("requirements.txt")
    assert f"numpy=={np.__version__}" in requirements.read_text().split()
    assert "sactfw" not in requirements.read_text()


def test_the_served_model_takes_whatever_the_policy_takes(tmp_path):
    import mlflow
    from mlflow.pyfunc.scoring_server import invocations

    frame = sactfw.component("system", "mm1").simulate(600)[["k", "x1", "x2", "w", "y"]].round(3)
    frame = frame.rename(columns={"x1": "Age ", "x2": "a  b"}).assign(ward=["007", "Süd"] * 300)
    frame["y"] = frame["w"] * (frame["Age "] + 3 * (frame["ward"] == "007"))
    log = sactfw.read_log(frame, treatment="w", outcome="y", state="k")
    policy, rows = sactfw.fit(log, intervals=False).policy, frame.head(60)
    policy.save(tmp_path / "policy")
    save_model(policy, tmp_path / "policy", tmp_path / "model")
    model, decisions = mlflow.pyfunc.load_model(tmp_path / "model"), list(policy.decide(rows))
    assert list(model.predict(rows)) == decisions
    assert set(decisions) == {0, 1}

    def ask(body, kind="application/json"):
        text = body if isinstance(body, str) else json.dumps(body)
        answer = invocations(text, kind, model, model.metadata.get_input_schema())
        return json.loads(answer.response)["predictions"]

    records = rows.to_dict("records")
    assert ask(rows.to_csv(index=False), "text/csv") == decisions
    assert ask({"inputs": rows.to_dict("list")}) == ask({"instances": records}) == decisions
    assert ask({"dataframe_records": records}) == ask({"inputs": records}) == decisions
    assert ask({"inputs": records[0]}) == decisions[:1]

    model = mlflow.pyfunc.load_model(tmp_path / "model", model_config={"explore": 1.0})
    assert {row["propensity"] for row in ask({"dataframe_records": records})} >= {0.5}
    for off in (0, 0.0):
        assert ask({"dataframe_records": records, "params": {"explore": off}}) == decisions


def test_a_model_with_a_cycle_takes_the_time_and_a_pickle_needs_trust(tmp_path):
    import mlflow

    system = sactfw.component("system", "daily")
    frame = system.simulate(600)
    log = sactfw.read_log(frame, **system.log_settings())
    learner = {"name": "estimator", "estimator": "sklearn.linear_model.Ridge"}
    policy = sactfw.fit(log, "direct", learner=learner, intervals=False).policy
    policy.save(tmp_path / "policy")
    save_model(policy, tmp_path / "policy", tmp_path / "model")
    with pytest.raises(sactfw.SactError, match="trust"):
        mlflow.pyfunc.load_model(tmp_path / "model")
    model = mlflow.pyfunc.load_model(tmp_path / "model", model_config={"trust": True})
    assert list(model.predict(frame)) == list(policy.decide(frame))


@pytest.mark.slow
def test_the_real_server_decides_as_the_policy_does(deployed, tmp_path):
    uri, rows, decisions = deployed
    shutil.rmtree("fit")
    line = f"mlflow models serve --model-uri {uri} --env-manager local"
    with server(line, tmp_path, "ping", MLFLOW_TRACKING_URI=Store.at(None).uri) as address:

        def ask(body, kind="application/json"):
            request = Request(f"{address}/invocations", body.encode(), {"Content-Type": kind})
            with urlopen(request, timeout=60) as answer:
                return json.load(answer)["predictions"]

        for form in ("records", "split"):
            table = rows.to_json(orient=form, double_precision=15)
            assert ask(f'{{"dataframe_{form}": {table}}}') == decisions
        plain = (rows["ward"] != "NA").to_numpy()
        assert ask(rows[plain].to_csv(index=False), "text/csv") == list(np.array(decisions)[plain])
        gap = int(rows[["score", "ward"]].isna().all(axis=1).argmax())
        alone = rows.iloc[[gap]].to_json(orient="records")
        assert alone.count("null") == 2
        assert ask(f'{{"dataframe_records": {alone}}}') == [decisions[gap]]

"""Released command lines describe the jobs that they did, so old sweeps also resume."""

import json
from pathlib import Path

import pytest

from sactfw.cli.config import JOB_MARK, fingerprint
from tests.programs import configs

HERE = Path(__file__).parent
JOBS = json.loads((HERE / "jobs.json").read_text("utf-8"))


@pytest.mark.parametrize("line", JOBS)
def test_a_command_line_gives_jobs_with_the_same_fingerprints(cli, monkeypatch, line):
    if "joblib" in line:
        pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    monkeypatch.setattr("sactfw.cli.config.__version__", "0.1.0")
    assert " ".join(sorted(map(fingerprint, configs(line)))) == JOBS[line]


def test_a_fits_settings_file_still_reads(cli):
    file = HERE / "resolved_config.yaml"
    (job,) = configs(f"'config={file}'")
    assert file.read_text().startswith(JOB_MARK)
    assert (job.method["folds"], job.log.actions, job.system) == (2, ["wait", "admit"], None)

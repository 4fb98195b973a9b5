"""Real processes, servers and plugin packages for tests. Servers listen on loopback only."""

import io
import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from urllib.request import urlopen

ROOT = Path(__file__).resolve().parents[1]
QUICK = "system=mm1 system.capacity=3 n=300 method=treat_all intervals=false"


def environment(**extra):
    return {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        **{key: str(value) for key, value in extra.items()},
    }


def shell(line, folder, status=0, **variables):
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", line],
        cwd=folder,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=1500,
    )
    assert done.returncode == status, f"{line}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def server(line, folder, ready="health", port=None, **variables):
    """Gives the address of an MLflow command that serves, once it answers.

    With the `port` that it will take, the line runs just as it is.
    """
    words = ["bash", "-c", line]
    if port is None:
        port = free_port()
        words = [*shlex.split(line), "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    with tempfile.TemporaryFile("w+") as said:
        process = subprocess.Popen(
            words,
            cwd=folder,
            env=environment(**variables),
            stdout=said,
            stderr=said,
            start_new_session=True,
        )
        try:
            address, deadline = f"http://127.0.0.1:{port}", time.monotonic() + 300
            while not _answers(f"{address}/{ready}"):
                if process.poll() is not None or time.monotonic() > deadline:
                    said.seek(0)
                    raise AssertionError(f"{line} did not start:\n{said.read()[-3000:]}")
                time.sleep(0.5)
            yield address
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _answers(url):
    try:
        urlopen(url, timeout=10).close()
    except OSError:
        return False
    return True


def install_plugin(site, name, source):
    """Lay a package out in the folder `site` as pip would."""
    info = site / f"{name}-1.2.3.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2.3\n")
    (info / "entry_points.txt").write_text(f"[sactfw]\n{name} = {name}\n")
    (site / f"{name}.py").write_text(source)


def tracked(uri=None, experiment="sactfw"):
    """The client of a store, and its runs from the oldest on."""
    from sactfw.tracking.store import Store

    client, found = Store.at(uri and str(uri)).open(experiment, create=False)
    return client, client.search_runs([found], order_by=["start_time ASC"])


def configs(line):
    """The jobs that a command line would run."""
    import yaml

    from sactfw.cli.config import config_from
    from sactfw.cli.main import main

    with redirect_stdout(io.StringIO()) as shown:
        assert main([*shlex.split(line), "--cfg"]) == 0
    return [config_from(settings) for settings in yaml.safe_load_all(shown.getvalue())]

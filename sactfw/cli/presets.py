"""Where conf/ is, and the presets in it."""

from importlib.util import find_spec
from pathlib import Path

from sactfw.core.errors import SactError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has conf/ inside the package, and a checkout beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
PRESETS = ("experiment", "launcher")
EXTRAS = {"joblib": "joblib", "ray": "ray", "submitit": "slurm"}


def preset_names(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


def require_installed(launcher: str) -> None:
    library = launcher.partition("_")[0]
    plugin = f"hydra_plugins.hydra_{library}_launcher"
    if library in EXTRAS and not (find_spec("hydra_plugins") and find_spec(plugin)):
        raise SactError(
            f"launcher={launcher} needs sactfw's extra '{EXTRAS[library]}': "
            f"pip install hydra-{library}-launcher"
        )

"""Savings that are safe only where sactfw is the whole program. A short run is mostly imports."""

import atexit
import gc
import os
import sys
from importlib import import_module

from sactfw.cli.config import Config
from sactfw.registry.discovery import registry
from sactfw.registry.hooks import PROJECT


def tune_process() -> None:
    # The collector would walk the libraries' million objects many times, and again at exit.
    gc.set_threshold(2_000_000)
    atexit.register(gc.freeze)
    # Linear algebra runs on one thread anyway, and idle ones spin as they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def spare_scikit_learn(config: Config) -> None:
    """LightGBM imports it, and scipy.stats with it, for wrappers that the default never uses."""
    chosen = [(part or {}).get("name") for part in (config.method, config.learner)]
    providers = {e.provider for group in registry().entries.values() for e in group.values()}
    if chosen == ["sact", "auto"] and providers == {PROJECT} and "sklearn" not in sys.modules:
        sys.modules["sklearn"] = None  # type: ignore[assignment]
        try:
            import_module("lightgbm")
        finally:
            del sys.modules["sklearn"]

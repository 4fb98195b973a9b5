"""Hydra's and OmegaConf's errors, in a few plain lines."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import ConfigCompositionException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from sactfw.cli.composition.groups import first_line
from sactfw.cli.composition.keys import no_such_key
from sactfw.cli.presets import require_installed
from sactfw.core.errors import SactError, suggest
from sactfw.registry.discovery import GROUPS, registry


@contextmanager
def reworded() -> Iterator[None]:
    """Hydra's two commonest complaints, with the nearest match."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        if group in GROUPS:
            registry().find(group, name)
        if group == "hydra/launcher":
            require_installed(name)
        if error.options and not group.startswith("hydra/"):
            hint = suggest(name, error.options)
            raise SactError(f"There is no {group} '{name}'. {hint}") from error
        raise
    except ConfigCompositionException as error:
        typo = re.match(r"Could not override '([^']+)'.\nTo append", str(error))
        filed = re.match(r"In '(.*?)': ConfigKeyError.*full_key: (\S+)", str(error), re.S)
        if typo:
            raise no_such_key(typo[1], {}) from error
        if filed and filed[1].startswith(f"{filed[2]}/"):
            raise SactError(f"'{filed[1]}' needs the first line: # @package _global_") from error
        if filed:
            raise SactError(f"In '{filed[1]}': {no_such_key(filed[2], {})}") from error
        raise


def plainly(error: BaseException) -> str:
    while isinstance(error.__cause__, OmegaConfBaseException) and not str(error):
        error = error.__cause__
    if isinstance(error, OmegaConfBaseException):
        return f"{error.full_key or 'The config'}: {first_line(error)}"
    if isinstance(error, OSError):
        return f"Cannot use '{error.filename}': {error.strerror or error}. Choose another place."
    lines = str(error).partition("Config search path:")[0].split("\n")
    cause = [first_line(error.__cause__)] if error.__cause__ else []
    return "\n".join(["Hydra: " + lines[0], *filter(str.strip, [*lines[1:8], *cause])])

"""Fills sactfw's config groups for a Hydra application that has sactfw's config on its path."""

from pathlib import Path

from hydra.core.config_search_path import ConfigSearchPath
from hydra.plugins.search_path_plugin import SearchPathPlugin


class SactfwGroups(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        # Hydra calls this in every application, and the others must not notice.
        if any(_is_ours(element.path) for element in search_path.get_path()):
            from sactfw.cli.composition.groups import store_groups

            store_groups()


def _is_ours(path: str) -> bool:
    from sactfw.cli.presets import CONF

    return path == "pkg://sactfw.conf" or Path(path.removeprefix("file://")).resolve() == CONF

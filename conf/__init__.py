"""The config as a module, for `initialize_config_module("sactfw.conf")` and `pkg://sactfw.conf`."""

from sactfw.cli.composition.groups import store_groups

store_groups()

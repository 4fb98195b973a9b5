import os
from dataclasses import dataclass, field

from sactfw.cli.composition.groups import typed_node


def test_a_computed_default_follows_the_environment(monkeypatch):
    @dataclass
    class Component:
        site: str = field(default_factory=lambda: os.environ["SITE"])

    for site in ("north", "south"):
        monkeypatch.setenv("SITE", site)
        assert typed_node(Component).site == site

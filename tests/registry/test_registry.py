"""Discovery of packages, sound and broken, that are laid out as pip would install them."""

import sys
from dataclasses import dataclass

import pytest

import sactfw
from sactfw import SactError
from sactfw.registry.discovery import registry, resolve
from sactfw.testing.examples import OneQueue

SYSTEM = "sactfw.testing.examples:OneQueue"


def offering(name, target=SYSTEM, hook="sactfw_systems", mark="@hookimpl"):
    return (
        f"from sactfw.plugin import hookimpl\n{mark}\n"
        f"def {hook}():\n    return {{{name!r}: {target!r}}}\n"
    )


@pytest.fixture
def install(tmp_path, monkeypatch):
    modules = []

    def add(package, source):
        module = package.replace("-", "_")
        info = tmp_path / f"{module}-2.5.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 2.5\n")
        (info / "entry_points.txt").write_text(f"[sactfw]\nplugin = {module}\n")
        (tmp_path / f"{module}.py").write_text(source)
        modules.append(module)
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    yield add
    registry.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


def test_a_package_is_found_with_its_name_and_version(install):
    install("ward-tools", offering("ward"))
    entry = registry().entry_of(sactfw.component("system", "ward"))
    assert (entry.name, entry.provider, entry.version) == ("ward", "ward-tools", "2.5")
    assert registry().problems == []


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("import no_such_library", "failed to load .*no_such_library"),
        ("def broken(:", "failed to load .*SyntaxError"),
        ("raise SystemExit('no licence')", "failed to load .*no licence"),
        (
            offering("annex", hook="sactfw_system"),
            "'sactfw_system'.* Did you mean 'sactfw_systems'",
        ),
        (offering("annex", mark=""), "lacks @hookimpl on 'sactfw_systems'"),
        (offering("annex").replace("return {", "return 1 / 0, {"), "ZeroDivisionError"),
        (offering("annex", "no_such_module:Ward"), "failed to import .*no_such_module"),
        (offering("annex", "sactfw.plugin:Sact"), "must be a dataclass that subclasses .*System"),
    ],
)
def test_a_broken_package_is_named_and_harms_only_its_own_runs(install, source, text):
    install("ward-tools", source)
    install("zoo-tools", offering("zoo"))
    with pytest.raises(SactError, match=f"'ward-tools'.*{text}"):
        sactfw.component("system", "annex")
    assert len(sactfw.simulate("zoo", 30)) == len(sactfw.simulate("mm1", 30)) == 30


def test_a_clash_names_both_packages_and_picks_neither(install):
    install("ward-tools", offering("ward"))
    install("bed-tools", offering("ward"))
    with pytest.raises(SactError, match="both offer system=ward") as raised:
        sactfw.component("system", "ward")
    assert "'ward-tools'" in str(raised.value)
    assert "'bed-tools'" in str(raised.value)


def test_a_package_cannot_replace_a_built_in(install):
    install("ward-tools", offering("mm1"))
    assert registry().find("system", "mm1").provider == "sactfw"
    assert "'sactfw' and 'ward-tools' both offer system=mm1" in registry().problems[0]


def test_a_class_can_be_registered_again_and_again_without_a_package(install):
    for rate in (1.0, 5.0):

        @dataclass
        class Ward(OneQueue):
            pace: float = rate

        sactfw.register("ward", Ward)
        assert sactfw.component("system", "ward").pace == rate
    assert resolve("system", {"name": "ward", "pace": 2.0}) == Ward(pace=2.0)


class Undecorated(OneQueue):
    pace: float = 1.0


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: sactfw.register("mm1", OneQueue), "'sactfw' already offers system=mm1"),
        (lambda: sactfw.register("ward", dict), "must subclass System"),
        (lambda: sactfw.register("ward", Undecorated), "must be a dataclass"),
        (lambda: sactfw.component("system", "suport"), "Did you mean 'support'"),
        (lambda: sactfw.component("sytem", "mm1"), "Did you mean 'system'"),
        (lambda: sactfw.component("system", "mm1", capacty=3), "Did you mean 'capacity'"),
        (lambda: resolve("kernel", OneQueue()), "kernel must be a registered name"),
    ],
)
def test_a_mistake_is_named(call, text):
    with pytest.raises(SactError, match=text):
        call()


def test_a_hook_may_be_implemented_under_another_name(install):
    mark = "@hookimpl(specname='sactfw_systems')"
    install("ward-tools", offering("ward", hook="our_wards", mark=mark))
    assert registry().find("system", "ward").provider == "ward-tools"
    assert registry().problems == []


def test_a_name_that_an_earlier_release_left_free_stays_the_users(install):
    assert registry().find("system", "desk").provider == "sactfw"
    install("desk-tools", offering("desk"))
    assert registry().find("system", "desk").provider == "desk-tools" and not registry().problems

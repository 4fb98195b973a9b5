"""Finds the packages. pyproject.toml cannot both find them and place conf/ inside one."""

from setuptools import find_packages, setup

plugins = [*find_packages("plugins"), "hydra_plugins"]
setup(
    packages=[*find_packages(include=["sactfw", "sactfw.*"]), "sactfw.conf", *plugins],
    package_dir={"sactfw": "sactfw", "sactfw.conf": "conf"}
    | {name: f"plugins/{name}" for name in plugins if "." not in name},
)

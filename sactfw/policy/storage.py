"""The policy folder: `policy.json` and `arrays.npz`, with checksums and a format version."""

import hashlib
import io
import json
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from sactfw import __version__
from sactfw.core.errors import SactError
from sactfw.core.model import SAVED_KINDS
from sactfw.core.rule import Rule
from sactfw.core.schema import Schema
from sactfw.io.atomic import recover, settled, staged_into
from sactfw.policy.codec import Encoder, decode
from sactfw.policy.training import Training
from sactfw.registry.discovery import Entry, registry

FORMAT_VERSION = 3
_KEYS_SINCE_FORMAT_2 = {
    *("start", "servers", "priority", "cluster", "proposal"),
    *("case", "updated", "faulty_stays", "duration_format", "spans", "action_taken"),
}
_KEYS_SINCE_FORMAT_3 = {
    *("width", "groups", "outcome_missing", "station"),
    *("text", "potential_outcomes", "budget", "outcome_known_after"),
}
_DATE_FORMATS_SINCE_FORMAT_2 = ("unix_us", "unix_ns", "number")
_CORE_MODELS = (
    *("by_state", "contrasts", "design", "forest", "paths", "simple"),
    *("trees", "untried", "waiting", "work"),
)
MANIFEST, ARRAYS = "policy.json", "arrays.npz"
Loaded = tuple[Rule, Schema, dict[str, str], Training | None]


class _NotWhole(SactError):
    """What a save in progress looks like too."""


def save(
    folder: Path, rule: Rule, schema: Schema, about: dict[str, str], training: Training | None
) -> None:
    encoder = Encoder()
    content = {"about": about, "schema": encoder.encode(schema), "rule": encoder.encode(rule)}
    # Plain JSON beside the rule, which a release that does not know it passes over.
    content |= training.as_plain() if training else {}
    # Through the folder above, whose lock a fit that writes this same policy holds too.
    place = folder.resolve()
    with staged_into(place.parent, lambda: strays(place), called=folder) as above:
        _check_own(place, folder)
        stage = above / place.name
        stage.mkdir()
        np.savez_compressed(stage / ARRAYS, allow_pickle=False, **encoder.arrays)
        manifest = {
            "format_version": _lowest_format(encoder, schema),
            "sactfw_version": __version__,
            "needs_trust": encoder.pickled,
            "providers": {kind: _provider(cls) for kind, cls in sorted(encoder.kinds.items())},
            "checksum": _checksum(content, (stage / ARRAYS).read_bytes()),
            "content": content,
        }
        (stage / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")


def strays(folder: Path) -> list[Path]:
    """The files of a policy that two saves at once, by an earlier release, left inside another."""
    inner = folder / folder.name
    is_policy = folder.name == "policy" or (folder / MANIFEST).is_file()
    if not is_policy or not inner.is_dir() or inner.is_symlink():
        return []
    files = [path for path in inner.rglob("*") if not path.is_dir()]
    return files if all(file.name in (MANIFEST, ARRAYS) for file in files) else []


def _check_own(place: Path, called: Path) -> None:
    ours = {MANIFEST, ARRAYS, *[place.name] * bool(strays(place))}
    others = [path.name for path in place.glob("*") if path.name not in ours]
    if others:
        raise SactError(
            f"'{called}' holds other files, such as '{others[0]}'. Save the policy to a folder of "
            "its own."
        )


def load(given: Path, trust: bool) -> Loaded:
    """Reads without a lock, since the checksum shows if a save came between the two files."""
    recover(given)
    recover(given.resolve().parent)
    try:
        return _load(policy_folder(given), trust)
    except _NotWhole:
        fits = (given / "policy").is_dir() and not (given / MANIFEST).is_file()
        above = given if fits else given.resolve().parent
        if not above.is_dir():
            raise
    with settled(above):
        return _load(policy_folder(given), trust)


def _load(folder: Path, trust: bool) -> Loaded:
    if not (folder / MANIFEST).is_file():
        raise _NotWhole(
            f"'{folder}' is no saved policy: it has no {MANIFEST}. Give the folder 'policy' "
            "that a fit wrote."
        )
    try:
        manifest = manifest_of(folder)
        if manifest["format_version"] > FORMAT_VERSION:
            raise SactError(
                f"The policy in '{folder}' has format version {manifest['format_version']}, and "
                f"this sactfw reads up to version {FORMAT_VERSION}. Upgrade sactfw from "
                "the source that you installed it from."
            )
        content, packed = manifest["content"], (folder / ARRAYS).read_bytes()
        if _checksum(content, packed) != manifest["checksum"]:
            raise ValueError("its checksum does not match")
        _import_models(manifest["providers"])
        arrays = np.load(io.BytesIO(packed), allow_pickle=False)
        rule, schema = (decode(content[part], arrays, trust) for part in ("rule", "schema"))
        training = Training.from_plain(content) if "training" in content else None
        return rule, schema, content["about"], training
    except SactError:
        raise
    except ImportError as error:
        raise SactError(
            f"The policy in '{folder}' needs code that is missing ({error}). Load it where it was "
            "fitted, or ask its author for that code."
        ) from error
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise _NotWhole(
            f"The policy in '{folder}' is damaged ({type(error).__name__}: {error}). Restore the "
            "whole folder from a copy, or fit again."
        ) from error


def policy_folder(given: Path) -> Path:
    """A fit's whole output stands for the policy in it."""
    within = not (given / MANIFEST).is_file() and (given / "policy" / MANIFEST).is_file()
    return given / "policy" if within else given


def holds_pickle(*saved: object) -> bool:
    encoder = Encoder()
    encoder.encode(saved)
    return encoder.pickled


def manifest_of(folder: Path) -> dict[str, Any]:
    return json.loads((folder / MANIFEST).read_text(encoding="utf-8"))


def _lowest_format(encoder: Encoder, schema: Schema) -> int:
    """So that an earlier release opens all that it can, and asks for an upgrade for the rest."""
    new_dates = schema.settings.get("date_format") in _DATE_FORMATS_SINCE_FORMAT_2
    of_keys = 2 if new_dates or _KEYS_SINCE_FORMAT_2 & schema.settings.keys() else 1
    of_keys = 3 if _KEYS_SINCE_FORMAT_3 & schema.settings.keys() else of_keys
    return max(of_keys, encoder.format_of_fields, *(k.since_format for k in encoder.kinds.values()))


def _checksum(content: dict[str, Any], packed: bytes) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode() + packed).hexdigest()


def _fitters() -> list[Entry]:
    return [
        entry
        for g in ("method", "learner", "work", "engine", "featurizer")
        for entry in registry().entries[g].values()
    ]


def _provider(kind: type) -> str:
    """The package behind a model class: the one whose components live beside it."""
    package = kind.__module__.partition(".")[0]
    for entry in _fitters():
        home = entry.target if isinstance(entry.target, str) else entry.target.__module__
        if home.replace(":", ".").partition(".")[0] == package:
            return entry.provider
    return package


def _import_models(providers: dict[str, str]) -> None:
    """Import registered classes, never a module that the folder names, to find each kind."""
    for module in _CORE_MODELS:
        import_module(f"sactfw.core.models.{module}")
    for module in ("core.constraints", "core.text", "text.words"):
        import_module(f"sactfw.{module}")
    for kind in providers.keys() & registry().models.keys():
        if isinstance(target := registry().models[kind], str):
            with suppress(Exception):  # The components below say what is wrong with the package.
                resolve_name(target)
    for entry in _fitters():
        if providers.keys() <= SAVED_KINDS.keys():
            return
        with suppress(SactError):
            entry.load()
    for kind in providers.keys() - SAVED_KINDS.keys():
        missing = (
            f"This policy holds a model of the kind '{kind}', which the plugin or module "
            f"'{providers[kind]}' provides. Get that from the policy's author, and install it or "
            "define the model's class before loading. A package of that name on a public index "
            "may be a stranger's."
        )
        raise SactError("\n".join([missing, *registry().problems]))

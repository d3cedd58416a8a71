"""Models as JSON files. docs/reference/model-files.md describes the format."""

import dataclasses
import datetime
import functools
import importlib
import json
import os
import pkgutil
from typing import Any

import numpy as np

from .. import models
from .._checks import file_path, instance, shown
from ..errors import InputError
from ..models.base import SAVABLE, Model
from ..models.named import as_of_now
from .files import read_bytes
from .output import write_bytes

_FORMAT, _VERSION = "quantlib-ext model", 1


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model to a JSON file, in the format of docs/reference/model-files.md.

    Args:
        model: Any of the package's own models. A parameter that is a QuantLib quote is saved as its
            current value. A `OneFactorModel` of your own is refused, since a file holds no code.
        path: The file to write. It is replaced in one step.

    Examples:
        >>> qx.save_model(qx.GaussianCopula(correlation=0.3), "model.json")
        >>> qx.load_model("model.json")
        GaussianCopula(correlation=0.3)
    """
    instance("model", model, Model, "a quantlib_ext model")
    document = {"format": _FORMAT, "version": _VERSION, "model": encoded(model)}
    write_bytes(f"{json.dumps(document, indent=2, allow_nan=False)}\n".encode(), file_path(path))


def load_model(path: str | os.PathLike[str]) -> Any:
    """Return the model in a file that `save_model` wrote.

    Its parameters are checked as a new model's are. Nothing in the file is run.

    Args:
        path: The JSON file to read.
    """
    file = file_path(path)
    content = read_bytes("model", file)
    try:
        return _model(json.loads(content, object_pairs_hook=_unique))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}") from None


def encoded(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        name = type(value).__name__
        if _savable().get(name) is not type(value):
            raise InputError(
                f"a {name} cannot be saved or sent to a cluster: "
                "a model file holds no code, so only quantlib_ext's own models can"
            )
        now = as_of_now(value) if isinstance(value, Model) else value
        parts = {item.name: getattr(now, item.name) for item in dataclasses.fields(now)}
        return {"type": name} | {k: encoded(v) for k, v in parts.items() if v is not None}
    if isinstance(value, tuple):
        return list(map(encoded, value))
    if isinstance(value, np.ndarray):
        return value.tolist()
    return value.isoformat() if isinstance(value, datetime.date) else value


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise InputError(f"the key {shown(key)} appears twice")
        result[key] = value
    return result


def _model(document: Any) -> Model:
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f'not a model file, which has "format": "{_FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version != _VERSION:
        raise InputError(
            f"its format version is {shown(version)}, but this release reads {_VERSION}; a later "
            "version needs a later quantlib-ext"
        )
    model: Model = instance('"model"', decoded(document.get("model")), Model, "a model")
    return model


def decoded(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(decoded, value))
    if not isinstance(value, dict):
        return value
    name = value.get("type")
    if not isinstance(name, str) or name not in _savable():
        raise InputError(
            f'"type" must be one of {", ".join(sorted(_savable()))}, got {shown(name)}'
        )
    given = {key: decoded(part) for key, part in value.items() if key != "type"}
    fields = {item.name: item for item in dataclasses.fields(_savable()[name])}
    for key in sorted(given.keys() - fields.keys()):
        raise InputError(f"{name} has no parameter {shown(key)}; it has {', '.join(fields)}")
    for key, item in fields.items():
        if key not in given and item.default is dataclasses.MISSING:
            raise InputError(f"{name} needs the parameter {key}")
    return _savable()[name](**given)


@functools.cache
def _savable() -> dict[str, type]:
    """A model is listed when its module is imported, which a cluster's worker may not have done."""
    for module in pkgutil.walk_packages(models.__path__, f"{models.__name__}."):
        importlib.import_module(module.name)
    return SAVABLE

"""A Griffe extension that shows each public signature as the installed package has it.

Models become dataclasses when they are defined, so their arguments cannot be read from the source.
Arguments' annotations are left out: many are `Any`, and the docstrings give types and units.
"""

import dataclasses
import inspect
from typing import Any

import griffe

import quantlib_ext as qx


class Signatures(griffe.Extension):
    """Replaces the signatures that were read from the source."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        _describe(pkg, qx)


def _describe(documented: griffe.Object | griffe.Alias, actual: Any) -> None:
    target = documented.final_target if isinstance(documented, griffe.Alias) else documented
    if isinstance(target, griffe.Module):
        for name in actual.__all__:
            _describe(target[name], getattr(actual, name))
    elif isinstance(target, griffe.Function):
        target.parameters = _parameters(actual)
        if str(target.returns) == "Floats":
            target.returns = "ndarray"
    elif isinstance(target, griffe.Attribute):
        target.annotation = target.value = None
    elif isinstance(target, griffe.Class) and not issubclass(actual, BaseException):
        target.set_member("__init__", griffe.Function("__init__", parameters=_parameters(actual)))
        for name, member in target.all_members.items():
            if not name.startswith("_"):
                _describe(member, getattr(actual, name, None))


def _parameters(call: Any) -> griffe.Parameters:
    given = [own for own in inspect.signature(call).parameters.values() if own.name != "self"]
    # Among keywords, the required ones come first and `labels` last.
    given.sort(
        key=lambda own: (own.kind, own.default is not own.empty, own.name == "labels"),
    )
    return griffe.Parameters(
        *(griffe.Parameter(own.name, kind=_kind(own), default=_default(call, own)) for own in given)
    )


def _kind(parameter: inspect.Parameter) -> griffe.ParameterKind:
    return griffe.ParameterKind[parameter.kind.name.lower()]


def _default(call: Any, parameter: inspect.Parameter) -> str | None:
    if parameter.default is parameter.empty:
        return None
    field = getattr(call, "__dataclass_fields__", {}).get(parameter.name)
    if field and field.default_factory is not dataclasses.MISSING:
        return f"{field.default_factory.__name__}()"
    return "..." if parameter.default is ... else repr(parameter.default)

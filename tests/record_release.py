"""Records the installed version in tests/released, in the form that test_released.py reads.

First save a file of each model that is new or has changed in tests/released/VERSION/models. Each
must suit five names that are called N0 to N4.
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import quantlib_ext as qx
from refusals import SIMULATED_ONLY
from releases import FOLDER, RECORDED_ON, flags_in, tranche
from support import rate, set_today


def arguments(call):
    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        is_plain = isinstance(parameter.default, str | int | float | None)
        return repr(parameter.default) if is_plain else "optional"

    is_error = inspect.isclass(call) and issubclass(call, BaseException)
    if is_error or not callable(call):
        return None
    parameters = inspect.signature(call).parameters.values()
    return [[p.name, p.kind.name.lower(), default(p)] for p in parameters if p.name != "self"]


def names(module, prefix=""):
    for name in sorted(module.__all__):
        value = getattr(module, name)
        yield prefix + name, arguments(value)
        if inspect.ismodule(value):
            yield from names(value, f"{name}.")
        elif inspect.isclass(value) and not issubclass(value, BaseException):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members = {*dir(value), *(field.name for field in fields)} - {*dir(tuple)}
            for member in sorted(member for member in members if not member.startswith("_")):
                method = getattr(value, member, None)
                yield (
                    f"{prefix}{name}.{member}",
                    arguments(method) if inspect.isroutine(method) else None,
                )


def commands():
    def help_of(*words):
        program = Path(sys.executable).with_name("quantlib-ext")
        return subprocess.check_output([program, *words, "--help"], text=True)

    for command in re.findall(r"^    ([a-z][\w-]+)", help_of(), re.MULTILINE):
        yield command, sorted(flags_in(help_of(command)))


def expected_loss(model):
    trade, end = tranche(), RECORDED_ON + 1080
    is_sampled = isinstance(model, SIMULATED_ONLY)
    trade.setPricingEngine(
        (qx.MonteCarloEngine if is_sampled else qx.RecursionEngine)(model, rate(0.03))
    )
    error = trade.expectedLossError(end) if is_sampled else 0.0
    return [trade.expectedLoss(end) / trade.notional(), error / trade.notional()]


def lines(pairs):
    return "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in pairs) + "\n}"


if __name__ == "__main__":
    folder = FOLDER / version("quantlib-ext")
    set_today(RECORDED_ON)
    files = sorted((folder / "models").iterdir())
    losses = lines((path.stem, expected_loss(qx.load_model(path))) for path in files)
    interface = f'{{"python": {lines(names(qx))}, "flags": {lines(commands())}}}'
    for name, text in (("interface.json", interface), ("expected-losses.json", losses)):
        with open(folder / name, "x", encoding="utf-8") as file:
            print(text, file=file)

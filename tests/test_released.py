"""What a release accepted and wrote must keep working.

Each folder of tests/released is one release, as record_release.py wrote it. It holds:

- interface.json: public names with their arguments (name, kind, default), and the commands' flags;
- models/: model files that it wrote;
- expected-losses.json: for each file, the expected loss of `tranche()` as a fraction of its
  notional, and the standard error, which is zero if the result is exact.
"""

import dataclasses
import functools
import inspect
import json
import math
from importlib.metadata import entry_points

import pytest

import quantlib_ext as qx
from releases import FOLDER, RECORDED_ON, flags_in, tranche
from support import close, rate, set_today

RELEASES = sorted(path for path in FOLDER.iterdir() if path.is_dir())
# The default tolerance is 1e-5 for these models, and 1e-7 for the others.
COARSE = (qx.GammaCopula, qx.ProxyGamma, qx.LinearFirstPassage)


def read(release, name):
    return json.loads((release / name).read_text("utf-8"))


def cases(name, section=None):
    for release in RELEASES:
        record = read(release, name)
        for key, value in (record[section] if section else record).items():
            yield pytest.param(release, key, value, id=f"{release.name}-{key}")


def check_arguments(call, released):
    now = dict(inspect.signature(call).parameters)
    now.pop("self", None)
    for position, (name, kind, default) in enumerate(released):
        if kind.startswith("var_"):
            assert kind in [each.kind.name.lower() for each in now.values()], name
            continue
        assert name in now
        # An argument may become more lenient: take a position too, or gain a default.
        assert now[name].kind.name.lower() in (kind, "positional_or_keyword"), name
        if kind != "keyword_only":
            assert list(now).index(name) == position, name
        if default == "optional":
            assert now[name].default is not inspect.Parameter.empty, name
        elif default != "required":
            assert repr(now[name].default) == default, name
    for name in now.keys() - {name for name, _, _ in released}:
        gathers = now[name].kind.name.startswith("VAR_")
        assert gathers or now[name].default is not inspect.Parameter.empty, name


def test_every_model_file_has_a_recorded_loss():
    assert RELEASES
    for release in RELEASES:
        files = {path.stem for path in (release / "models").iterdir()}
        assert files == set(read(release, "expected-losses.json"))


@pytest.mark.parametrize(("release", "name", "arguments"), list(cases("interface.json", "python")))
def test_a_name(release, name, arguments):
    *path, last = name.split(".")
    owner = functools.reduce(getattr, path, qx)
    if inspect.ismodule(owner):
        assert last in owner.__all__
    if arguments is not None:
        check_arguments(getattr(owner, last), arguments)
    elif not hasattr(owner, last):
        # A field without a default is not an attribute of its class.
        assert last in [field.name for field in dataclasses.fields(owner)]


@pytest.mark.parametrize(("release", "command", "flags"), list(cases("interface.json", "flags")))
def test_a_command(release, command, flags, capsys, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    main = entry_points(group="console_scripts")["quantlib-ext"].load()
    with pytest.raises(SystemExit, match=r"^0$"):
        main([command, "--help"])
    assert set(flags) <= flags_in(capsys.readouterr().out)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "name", "recorded"), list(cases("expected-losses.json")))
def test_a_model_file(release, name, recorded):
    set_today(RECORDED_ON)
    model, (loss, error) = qx.load_model(release / "models" / f"{name}.json"), recorded
    trade = tranche()
    if error:
        trade.setPricingEngine(qx.MonteCarloEngine(model, rate(0.03)))
        ours = trade.expectedLossError(RECORDED_ON + 1080) / trade.notional()
        assert 0 < ours < 0.002
        allowed = 4 * math.hypot(error, ours)
    else:
        trade.setPricingEngine(qx.RecursionEngine(model, rate(0.03)))
        allowed = 1e-5 if isinstance(model, COARSE) else 1e-7
    close(trade.expectedLoss(RECORDED_ON + 1080) / trade.notional(), loss, allowed)

"""Scenarios, clusters, and writing results."""

import os
import pickle
import signal
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import distributed
import openpyxl
import polars as pl
import pytest
import QuantLib as ql

import quantlib_ext as qx
from quantlib_ext.books import cluster as books_cluster
from support import TODAY, close, rate

DATA = Path(__file__).parents[2] / "examples" / "data"
TRADES, SPREADS = (pl.read_csv(DATA / f"{name}.csv") for name in ("trades", "spreads"))
TRADES, SPREADS = TRADES[:3], SPREADS[:20]
MARKET = {"as_of": "2025-05-06", "model": qx.GaussianCopula(correlation=0.3)}


def test_a_scenario_is_the_book_on_moved_tables(capsys):
    shocks = pl.DataFrame(
        {
            "scenario": ["all", "none", "impossible", "negative"],
            "spread_shift_bp": [10, None, None, -500],
            "spread_factor": [1.5, None, None, None],
            "correlation_shift": [0.1, None, 0.9, None],
            "recovery_shift": [-0.1, None, None, None],
            "rate_shift_bp": [50, None, None, None],
        }
    )
    result = qx.value_scenarios(TRADES, SPREADS, 0.03, shocks, **MARKET)
    assert capsys.readouterr().err == ""
    moved = SPREADS.with_columns(
        pl.exclude("name", "recovery") * 1.5 + 10, pl.col("recovery") - 0.1
    )
    expected = qx.value_book(
        TRADES, moved, 0.035, as_of="2025-05-06", model=qx.GaussianCopula(correlation=0.4)
    )
    base = qx.value_book(TRADES, SPREADS, 0.03, progress=True, **MARKET)
    assert "valuing" in capsys.readouterr().err
    assert result.columns == ["scenario", *base.columns[:-1], "gain", "error"]
    close(result["npv"][:3], expected["npv"], relative=1e-9)
    close(result["gain"][:6], [*(expected["npv"] - base["npv"]), 0, 0, 0], relative=1e-8)
    assert "correlation must be" in result["error"][6]
    assert "shocked 1Y spread must be at least 0" in result["error"][9]
    with pytest.raises(qx.InputError, match="the shocks are"):
        qx.value_scenarios(
            TRADES, SPREADS, 0.03, shocks.rename({"correlation_shift": "rho"}), **MARKET
        )
    assert ql.Settings.instance().evaluationDate == TODAY


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_even_if_a_worker_is_killed():
    shocks = pl.DataFrame({"scenario": range(60), "spread_shift_bp": range(60)})
    tables = (TRADES, SPREADS, DATA / "rates.csv", shocks)
    expected = qx.value_scenarios(*tables, **MARKET)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                busy = [address for address, tasks in client.processing().items() if tasks]
                killed.extend(pids[address] for address in busy[:1])
            os.kill(killed[0], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        result = qx.value_scenarios(*tables, scheduler=cluster.scheduler_address, **MARKET)
        killer.join()
        assert killed
        assert result.equals(expected)

        here, there = (
            qx.value_book(TRADES, SPREADS, rate(0.03), scheduler=s, **MARKET)
            for s in (None, client)
        )
        close(there["npv"], here["npv"], relative=1e-11)
    assert ql.Settings.instance().evaluationDate == TODAY


@pytest.mark.slow
def test_a_cluster_may_start_with_no_worker_but_cannot_go_on_with_none(monkeypatch):
    monkeypatch.setattr(books_cluster, "_FIRST_WORKER", 20.0)
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    curve = ql.ZeroCurve([TODAY, TODAY + 20_000], [0.02, 0.05], ql.Actual365Fixed())
    shocks = pl.DataFrame({"scenario": range(30), "spread_shift_bp": range(30)})
    sizes, dumps = [], pickle.dumps

    def measured(*arguments, **options):
        sizes.append(len(content := dumps(*arguments, **options)))
        return content

    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp://", **local
    ) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=1, interval="50ms")
        with monkeypatch.context() as patch:
            patch.setattr(
                books_cluster, "pickle", SimpleNamespace(dumps=measured, loads=pickle.loads)
            )
            there = qx.value_scenarios(TRADES, SPREADS, curve, shocks, scheduler=cluster, **MARKET)
        assert there.equals(qx.value_scenarios(TRADES, SPREADS, curve, shocks, **MARKET))
        assert sum(size > 100_000 for size in sizes) == 1
        adaptive.stop()
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        monkeypatch.setattr(books_cluster, "_FIRST_WORKER", 1.0)
        monkeypatch.setattr(books_cluster, "_QUIET", 0.1)
        with (
            pytest.warns(UserWarning, match="has no worker"),
            pytest.raises(qx.Error, match="no worker for 1 s"),
        ):
            qx.value_book(TRADES, SPREADS, 0.03, scheduler=cluster, **MARKET)


def test_text_stays_text_in_every_format(tmp_path):
    table = pl.DataFrame({"=id": ["=1+1", "#N/A", "a\x07"], "npv": [0.1 + 0.2, None, -1e7]})
    for suffix in ("csv", "parquet", "xlsx"):
        qx.write_table(table, tmp_path / f"out.{suffix}")
    assert pl.read_parquet(tmp_path / "out.parquet").equals(table)
    assert (tmp_path / "out.csv").read_text().startswith("'=id,npv\n'=1+1,0.30000000000000004")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"]] == [
        (t, "s") for t in ("=id", "=1+1", "#N/A", "a\\x07")
    ]
    assert sheet["B4"].value == -1e7
    with pytest.raises(qx.InputError, match="must end in"):
        qx.write_table(table, tmp_path / "out.txt")

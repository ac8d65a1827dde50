import csv
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from sunrelay import emulate, load_network
from sunrelay.experiments.sweep import run_sweep
from support.mosquitto import free_port
from support.site import sunrelay
from support.spellings import saved

GRID = {"budget": ["sen", "horizon"], "panel_w": [0.1, 0.2], "seed": [0, 1]}
FIXED = {"detail": "epochs", "days": 2}
WORDS = ("--vary", "budget=sen,horizon", "--vary", "Panel W=0.1,0.2", "--seeds", 2)
WORDS += ("--detail", "epochs", "--days", 2, "--jobs", 1)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return run_sweep("orchard", GRID, tmp_path_factory.mktemp("sweep"), fixed=FIXED, jobs=2)


def test_a_row_is_the_run_that_emulate_would_make(local, tmp_path):
    with local.table.open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["budget"], row["panel_w"], row["seed"]) for row in rows[:3]] == [
        ("sen", "0.1", "0"),
        ("sen", "0.1", "1"),
        ("sen", "0.2", "0"),
    ]
    assert len({row["utility"] for row in rows}) == 8
    network = load_network("orchard", {"defaults": {"panel_w": 0.2}})
    alone = emulate(network, budget="horizon", seed=1, out=tmp_path, **FIXED)
    assert float(rows[-1]["utility"]) == alone.summary["utility"]


def test_a_cut_sweep_goes_on_where_it_stopped(local, tmp_path, capsys):
    journal = local.table.with_name("runs.jsonl").read_bytes().strip().split(b"\n")
    saved(tmp_path, b"\n".join(journal[:6])[:-20], "runs.jsonl")
    assert sunrelay(capsys, "sweep", *WORDS, "--out", tmp_path)[1]["reused"] == 5
    assert (tmp_path / "table.csv").read_bytes() == local.table.read_bytes()
    assert sunrelay(capsys, "sweep", *WORDS, "--out", tmp_path)[1]["reused"] == 8


def test_a_changed_network_is_run_again(tmp_path):
    text = "[nodes]\ngw = { gateway = true }\na = { idle_w = 0.001, max_rate = 0.02 }\n"
    sweeps = []
    for max_rate in ("0.02", "0.04"):
        path = saved(tmp_path, text.replace("0.02", max_rate), "n.toml")
        sweeps.append(run_sweep(path, {"seed": [0]}, tmp_path, fixed={"epochs": 2}, jobs=1))
    assert [sweep.reused for sweep in sweeps] == [0, 0]
    assert [sweep.rows[0]["rate_mean"] for sweep in sweeps] == pytest.approx([0.02, 0.04])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--vary", "pannel_w=1"), "Did you mean 'panel_w'"),
        (("--vary", "panel_w"), "has no values"),
        (("--vary", "loss=0.1,2"), "--vary loss: 2 is out of range"),
        (("--vary", "weather=miamy"), "Did you mean 'miami'"),
        (("--vary", "min_rate=0.01,5"), "below min_rate"),
        (("--seeds", 200_000), "pass the limit"),
        (("--jobs", 0), "--jobs is 0"),
    ],
)
def test_bad_settings_stop_it_before_any_run(tmp_path, capsys, words, message):
    code, said = sunrelay(capsys, "sweep", *words, "--out", tmp_path)
    assert code == 2 and message in said
    assert list(tmp_path.iterdir()) == []


def test_someone_elses_table_is_kept(tmp_path, capsys):
    table = saved(tmp_path, "mine", "table.csv")
    assert sunrelay(capsys, "sweep", "--out", tmp_path)[0] == 2
    assert table.read_text() == "mine"


def test_a_scheduler_that_does_not_answer(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sunrelay.experiments.workers._CONNECT_S", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    code, said = sunrelay(capsys, "sweep", "--scheduler", address, "--out", tmp_path)
    assert code == 2 and f"no Dask scheduler answers at {address}" in said


@contextmanager
def dask_cluster(folder):
    """A scheduler and two worker processes on loopback. Nothing restarts a killed worker."""
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        cluster = stack.enter_context(
            LocalCluster(
                n_workers=0, host="127.0.0.1", protocol="tcp", dashboard_address="127.0.0.1:0"
            )
        )
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
        command += ["--no-nanny", "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", f"--local-directory={folder}"]
        workers = []
        for name in range(2):
            process = subprocess.Popen([*command, f"--name=w{name}"], stderr=subprocess.DEVNULL)
            workers.append(stack.enter_context(process))
            stack.callback(process.kill)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield cluster, workers


def test_dask_gives_the_same_table_also_when_a_worker_is_killed(local, tmp_path):
    with dask_cluster(tmp_path / "dask") as (cluster, workers):
        options = {"fixed": FIXED, "scheduler": cluster.scheduler_address}
        calm = run_sweep("orchard", GRID, tmp_path / "calm", **options)
        assert calm.table.read_bytes() == local.table.read_bytes()

        held = []

        def kill_one_that_holds_a_run(share):
            if not held:
                known = cluster.scheduler.workers.values()
                held.extend(next(w for w in known if w.name == "w0").processing)
                workers[0].kill()

        # Frozen, it is sure to hold runs that it has not finished when it dies.
        os.kill(workers[0].pid, signal.SIGSTOP)
        rough = run_sweep(
            "orchard", GRID, tmp_path / "rough", progress=kill_one_that_holds_a_run, **options
        )
        assert held and workers[0].wait() == -signal.SIGKILL
        assert rough.table.read_bytes() == local.table.read_bytes()

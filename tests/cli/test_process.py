"""What only a real process shows: signals, pipes, terminals and imports."""

import json
import os
import pty
import signal
import subprocess
import sys
import termios
import time
from contextlib import contextmanager, suppress

import pytest

from scripts.measure import OOC_SIMPLEX, environment


@contextmanager
def started(line):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*OOC_SIMPLEX, *line.split()]
    with subprocess.Popen(command, env=environment(), text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    deadline = time.monotonic() + 60
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def python(program, **streams):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=environment(), text=True, check=True, **streams)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["solve", "m.mps"], {"scipy", "zarr", "h5py", "dask", "tqdm", "psutil", "highspy"}),
    ],
)
def test_heavy_libraries_are_not_loaded(folder, arguments, unwanted):
    program = f"""
import atexit, sys
from ooc_simplex.cli import main
atexit.register(lambda: print(*sys.modules))
sys.argv[1:] = {arguments}
main()"""
    loaded = set(python(program, capture_output=True).stdout.splitlines()[-1].split())
    assert "click" in loaded
    assert not loaded & unwanted


def test_blas_starts_no_threads():
    program = """
from ooc_simplex.cli import process
process.tune_libraries()
import numpy, psutil
numpy.ones((300, 300)) @ numpy.ones((300, 300))
print(psutil.Process().num_threads())"""
    assert python(program, capture_output=True).stdout == "1\n"


def test_a_model_is_read_from_standard_input(folder):
    with started("solve - --json") as process:
        stdout, _ = process.communicate((folder / "m.mps").read_text(), timeout=60)
    assert json.loads(stdout)["objective"] == pytest.approx(27)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_stops_a_solve_with_its_best_point(run, folder, number):
    run("generate crew 2000 40000 g.h5")
    with started("solve g.h5 --json --solution a.sol --scratch .") as process:
        assert "simplex, since" in process.stderr.readline()
        assert "pivots" in process.stderr.readline()
        process.send_signal(number)
        stdout, stderr = process.communicate(timeout=60)
    assert (process.returncode, json.loads(stdout)["status"]) == (3, "interrupted"), stderr
    assert run("verify g.h5 a.sol").exit_code == 3
    assert {path.name for path in folder.iterdir()} == {"m.mps", "g.h5", "a.sol"}


def test_a_signal_ends_a_solve_that_waits_for_its_model(folder):
    os.mkfifo("pipe.mps")
    with started("solve pipe.mps --json") as process, (folder / "pipe.mps").open("w"):
        process.terminate()
        stdout, _ = process.communicate(timeout=60)
    assert (process.returncode, json.loads(stdout)["status"]) == (3, "interrupted")


def test_a_signal_removes_the_scratch_folder(run, folder):
    run("generate planted 100 400000 g.mps")
    with started("solve g.mps --memory 112MiB --scratch .") as process:
        wait_until(lambda: any(folder.glob("ooc-simplex-*")), process)
        process.terminate()
        _, stderr = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in stderr) == (3, False), stderr
    assert {path.name for path in folder.iterdir()} == {"m.mps", "g.mps"}


@pytest.mark.parametrize("target", ["g.zarr", "g.h5", "g.mps"])
def test_a_signal_leaves_no_half_written_model(folder, target):
    with started(f"generate crew 100 100000000 {target} --scratch .") as process:
        wait_until(lambda: any(path.stat().st_size > 1e5 for path in _files(folder)), process)
        process.terminate()
        _, stderr = process.communicate(timeout=60)
    assert (process.returncode, stderr.startswith("stopped by SIGTERM")) == (3, True), stderr
    assert [path.name for path in folder.iterdir()] == ["m.mps"]


def _files(folder):
    return (path for path in folder.rglob("*") if path.is_file())


def test_an_abort_inside_a_finalizer_is_not_lost():
    program = """
import signal, time
from ooc_simplex.cli.process import Aborted, abort_on_signals
class Dying:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
try:
    with abort_on_signals():
        Dying()
        time.sleep(30)
except Aborted as name:
    print(name)"""
    assert python(program, capture_output=True).stdout == "SIGTERM\n"


def test_a_bar_is_drawn_on_a_terminal_only():
    program = """
from ooc_simplex.cli import output
output._BAR_DELAY = 0
with output.ProgressBar("reading") as bar:
    bar(1, 4)"""
    assert python(program, capture_output=True).stderr == ""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    python(program, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as stream:
        shown = stream.read(4096)
    assert b"reading:  25%" in shown

"""What every `Pass` promises, on threads and on dask workers."""

import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from ooc_simplex.errors import InputError
from ooc_simplex.passes import Task, ThreadPass, cut_evenly
from ooc_simplex.passes.workers.connection import Connection
from ooc_simplex.passes.workers.runner import WorkerPass
from ooc_simplex.runtime.scratch import Scratch
from scripts.measure import environment
from tests.model.sources import all_columns
from tests.pricing.support import ROWS, columns

SOURCE = columns()
CHUNKS = len(SOURCE.boundaries) - 1
SPANS = cut_evenly(CHUNKS, 11)


@pytest.fixture(params=["1 thread", "3 threads", "16 threads", "workers"])
def runner(request):
    if request.param == "workers":
        link = Connection(request.getfixturevalue("client"), 60, lambda: False)
        made = WorkerPass(link, SOURCE, 4, Scratch())
    else:
        made = ThreadPass(SOURCE, int(request.param.split()[0]))
    with closing(made):
        yield made


def test_results_come_in_the_order_of_the_tasks(runner):
    def kernel(source, task):
        time.sleep(0.02 * (task.chunks.start == 0))
        return task.chunks

    for spans in ([], SPANS[:1], SPANS[:3], SPANS, SPANS[::-1]):
        assert list(runner.map(kernel, [Task(span) for span in spans])) == spans


def test_a_task_finds_what_it_left_at_home(runner):
    def kernel(source, task):
        task.home.kept = [*(task.home.kept or []), task.chunks.start]
        return task.home.kept

    tasks = [Task(span) for span in SPANS[: runner.threads]]
    runner.map(kernel, tasks)
    assert list(runner.map(kernel, tasks)) == [[task.chunks.start] * 2 for task in tasks]


def test_a_sum_has_the_bits_of_a_plain_loop(runner):
    weight = np.pi

    def kernel(source, task):
        blocks = map(source.read, task.chunks)
        return sum(block.activity(weight * block.cost, ROWS) for block in blocks)

    total = runner.reduce(kernel, SPANS, np.add, np.zeros(ROWS))
    assert total.tobytes() == sum(kernel(SOURCE, Task(span)) for span in SPANS).tobytes()
    whole = all_columns(SOURCE)
    assert total == pytest.approx(whole.to_scipy(ROWS) @ (weight * whole.cost))


def test_a_reduction_holds_few_results(runner, monkeypatch):
    waiting, original = [0], runner.map

    def counted(kernel, tasks):
        waiting[0] += len(tasks)
        assert waiting[0] <= runner.width
        return original(kernel, tasks)

    def add(total, part):
        waiting[0] -= 1
        return [*total, *part]

    monkeypatch.setattr(runner, "map", counted)
    assert runner.reduce(lambda source, task: task.chunks, SPANS, add, []) == list(range(CHUNKS))


def test_a_kernel_sees_the_bits_of_its_task_and_may_change_them(runner):
    def blank(chunk):
        return bytes((int(np.diff(SOURCE.boundaries)[chunk]) + 7) // 8)

    def flip_first(source, task):
        chunk = task.chunks.start
        old = task.bits.get(chunk, blanks[chunk])
        task.bits[chunk] = bytes([old[0] ^ 1]) + old[1:]
        return old[0]

    blanks = [blank(chunk) for chunk in range(CHUNKS)]
    tasks = [Task(span) for span in SPANS]
    for expected in (0, 1, 0):
        assert set(runner.map(flip_first, tasks)) == {expected}
        assert {task.bits[task.chunks.start][0] for task in tasks} == {1 - expected}
    assert set(runner.map(flip_first, [Task(span) for span in SPANS])) == {0}


def test_the_error_of_a_kernel_reaches_the_caller(runner):
    def kernel(source, task):
        if 0 in task.chunks:
            raise InputError("chunk 0 is damaged")

    with pytest.raises(InputError, match="chunk 0 is damaged"):
        runner.map(kernel, [Task(span) for span in SPANS])


def test_a_thread_for_each_task_runs_all_at_once_and_outlasts_an_error():
    together, ended = threading.Barrier(3, timeout=60), []

    def kernel(source, task):
        together.wait()
        if 0 in task.chunks:
            raise ZeroDivisionError
        time.sleep(0.02)
        ended.append(task)

    with closing(ThreadPass(SOURCE, 3)) as runner:
        with pytest.raises(ZeroDivisionError):
            runner.map(kernel, [Task(span) for span in cut_evenly(CHUNKS, 3)])
        assert len(ended) == 2


def test_a_reduction_on_threads_does_not_import_dask():
    program = """
import sys
from ooc_simplex.passes import ThreadPass, cut_evenly
total = ThreadPass(None, 2).reduce(lambda _, task: len(task.chunks), cut_evenly(9, 5), max, 0)
assert total == 2 and "dask" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], env=environment(), check=True)

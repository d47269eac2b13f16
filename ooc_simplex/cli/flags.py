"""Flags that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import click

from ooc_simplex.runtime.budget import Budget, parse_size
from ooc_simplex.runtime.scratch import Scratch


def _size(context: click.Context, flag: click.Parameter, text: str | None) -> int | None:
    return None if text is None else parse_size(text)


def size(name: str, meaning: str) -> Callable[[Any], Any]:
    return click.option(name, metavar="SIZE", callback=_size, help=meaning)


POSITIVE = click.IntRange(min=1)

memory = size(
    "--memory",
    "Cap on the whole process's resident memory, such as 256MiB. "
    "[default: 90% of the job's limit, at most 75% of available memory]",
)
threads = click.option(
    "--threads",
    type=POSITIVE,
    metavar="N",
    help="Threads for passes, the barrier and PDHG. [default: the CPUs that the job was given]",
)
time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop after this long."
)
scratch = click.option(
    "--scratch",
    metavar="DIR",
    help="Folder for temporary files. [default: the first of $TMPDIR, /var/tmp and . on a disk]",
)
chunk_nonzeros = click.option(
    "--chunk-nonzeros", type=POSITIVE, metavar="N", help="Matrix entries in each chunk of a store."
)
checkpoint_every = click.option(
    "--checkpoint-every",
    type=float,
    metavar="SECONDS",
    help="Time between checkpoints; 0 means after every pass. [default: 60]",
)
overwrite = click.option(
    "--overwrite", is_flag=True, help="Let an output replace any file that is not an input."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")


@contextmanager
def resources(memory: int | None, scratch: str | None) -> Iterator[tuple[Budget, Scratch]]:
    """What `--memory` and `--scratch` stand for."""
    with closing(Scratch(scratch)) as folder:
        yield Budget.of(memory), folder

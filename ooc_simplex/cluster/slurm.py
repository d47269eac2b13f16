"""Workers as Slurm jobs, through dask-jobqueue, for as long as one solve lasts."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from ooc_simplex.errors import InputError


def describe(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `SLURMCluster` for a `[slurm]` table. Nothing serves a dashboard."""
    arguments = {key: value for key, value in settings.items() if key != "jobs"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return {
        "job_name": "ooc-simplex-worker",
        "processes": 1,  # pricing holds no GIL
        **arguments,
        "worker_extra_args": ["--no-dashboard", *settings.get("worker_extra_args", [])],
        "scheduler_options": scheduler | settings.get("scheduler_options", {}),
    }


async def _submitted(cluster: Any) -> None:
    """`scale` submits in the background, where a refusal by Slurm would go unseen."""
    await cluster


@contextmanager
def slurm_client(settings: Mapping[str, Any]) -> Iterator[Any]:
    """The scheduler runs in this process. The jobs are cancelled on the way out."""
    try:
        from dask_jobqueue import SLURMCluster
        from distributed import Client
    except ImportError:
        raise InputError("[slurm] needs dask-jobqueue; pip install 'ooc-simplex[slurm]'") from None
    if shutil.which("sbatch") is None:
        raise InputError("[slurm] needs sbatch, which is not on the PATH; run this on the cluster")
    with ExitStack() as held:
        try:
            cluster = held.enter_context(SLURMCluster(**describe(settings)))
            client = held.enter_context(Client(cluster, set_as_default=False))
            cluster.scale(jobs=settings.get("jobs", 1))
            cluster.sync(_submitted, cluster)
        except (ValueError, TypeError, RuntimeError, OSError, ImportError) as error:
            cause = str(error).rpartition("stderr:")[2].split()
            raise InputError(f"[slurm]: cannot start workers: {' '.join(cause)}") from None
        yield client

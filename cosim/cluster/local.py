"""Worker processes on this machine."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

_LOOPBACK = "127.0.0.1"
# Ctrl-C reaches every process of the terminal, and only their parent is to act on it.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
_SETTINGS = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.worker-ttl": None,  # a long solve is no sign of death
    "distributed.worker.profile.enabled": False,
    # Watching itself at Dask's usual pace would take a tenth of a core from the work.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "5s",
    "distributed.admin.system-monitor.interval": "10s",
    # HiGHS frees memory after each solve, and would have to ask the system for it again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def local_cluster(count: int) -> Iterator[Any]:
    """One thread each, since Pyomo is not thread-safe. A worker that dies is started again."""
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set(_SETTINGS),
        _script_not_run_again(),
        _environment_kept(),
        tempfile.TemporaryDirectory(prefix="cosim-workers-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            # Even without a dashboard, the scheduler would take port 8787 for its health page.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            preload=[_IGNORE_CTRL_C],
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _script_not_run_again() -> Iterator[None]:
    """A spawned process runs its parent's script, unless that is a module named `__main__`."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS, in this process."""
    before = dict(os.environ)
    try:
        yield
    finally:
        import dask

        for name in (*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"):
            os.environ.pop(name, None)
            if name in before:
                os.environ[name] = before[name]

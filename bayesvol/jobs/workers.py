"""Where jobs run: local processes, or a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from typing import Any

from bayesvol.common.arguments import whole_number
from bayesvol.common.errors import InputError

_THREADS_A_CORE = 8
_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}


def core_count() -> int:
    """The cores this process may use, within a container's limits."""
    from loky import cpu_count

    return cpu_count()


def checked_cores(cores: int | None) -> int:
    """Nutpie starts a thread for each, and no result depends on their number."""
    if cores is None:
        return core_count()
    return min(whole_number("cores", cores, 1), _THREADS_A_CORE * core_count())


def can_start_processes() -> bool:
    """The workers of a ``multiprocessing.Pool`` or of Dask may have no children."""
    return not multiprocessing.current_process().daemon


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # On Windows a launcher may stand between the two, and orphans keep their parent's number.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class LocalWorkers(Executor):
    """Processes with a pool each, because a process that dies takes its whole pool down.

    A process starts when all the others are busy, so the caller bounds their number.
    """

    def __init__(self) -> None:
        self._last_task: dict[Any, Future] = {}

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        from loky import ProcessPoolExecutor

        for pool in [pool for pool, task in self._last_task.items() if task.done()]:
            if not isinstance(self._last_task[pool].exception(), BrokenExecutor):
                try:
                    self._last_task[pool] = pool.submit(function, *arguments, **options)
                    return self._last_task[pool]
                except BrokenExecutor:
                    pass
            pool.shutdown(kill_workers=True)
            del self._last_task[pool]
        pool = ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._last_task[pool] = pool.submit(function, *arguments, **options)
        return self._last_task[pool]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End every process, busy or not."""
        while self._last_task:
            self._last_task.popitem()[0].shutdown(kill_workers=True)


class Cluster(Executor):
    """A Dask client's executor, which can tell a lost scheduler from a failed job."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        try:
            return self._executor.submit(function, *arguments, **options)
        except Exception:
            self.require_scheduler()
            raise

    def require_scheduler(self) -> None:
        if self._client.status != "running":
            raise InputError(
                f"The Dask scheduler at {self._address} was lost. The finished jobs are kept, so "
                "running the same command again resumes."
            )


@contextmanager
def dask_executor(
    address: str, tell: Callable[[str], None] = lambda line: None
) -> Iterator[Executor]:
    """An executor on the Dask cluster whose scheduler is at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "bayesvol[dask]"'
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` printed."
        ) from None
    try:
        if not client.nthreads():
            tell(f"The scheduler has no workers yet. Waiting for one: dask worker {address}")
        yield Cluster(client, address)
    finally:
        client.close()

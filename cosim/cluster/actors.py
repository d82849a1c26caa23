"""Objects that live on workers between calls, and outlive their workers."""

import pickle
import tempfile
import uuid
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from cosim.cluster.errors import SAME_VERSIONS, ClusterError, Failed
from cosim.cluster.host import Host
from cosim.cluster.pool import Pool
from cosim.cluster.versions import versions

_LOOK_EVERY_S = 1
_MOST_LOSSES = 3
_JOURNAL_IN_MEMORY_BYTES = 2**26


class _WorkerLostError(Exception):
    pass


class _Journal:
    """All that each actor has answered, kept on this machine's disk once it is large."""

    def __init__(self, actors: int) -> None:
        self._file = tempfile.SpooledTemporaryFile(_JOURNAL_IN_MEMORY_BYTES)  # noqa: SIM115
        self._spans: list[list[tuple[int, int]]] = [[] for _ in range(actors)]
        self.close = weakref.finalize(self, self._file.close)

    def add(self, actor: int, content: bytes) -> None:
        self._spans[actor].append((self._file.seek(0, 2), self._file.write(content)))

    def of(self, actor: int) -> Iterator[bytes]:
        for start, size in self._spans[actor]:
            self._file.seek(start)
            yield self._file.read(size)


class Actors:
    """Each object must answer the same calls alike. If its worker is lost, they are repeated."""

    def __init__(
        self, pool: Pool, guests: Sequence[Callable[[Any], Any]], uses_pyomo: bool
    ) -> None:
        self._pool = pool
        self._uses_pyomo = uses_pyomo
        self._journal = _Journal(len(guests))
        self._addresses: dict[int, str] = {}
        self._futures: dict[int, Any] = {}
        self._actors: dict[int, Any] = {}
        workers = pool.workers()
        for at in range(len(guests)):
            self._place(at, workers)
        self.call(dict(enumerate(guests)))

    def call(self, arguments: Mapping[int, Any]) -> dict[int, Any]:
        """Call some of the objects, by their number, side by side."""
        sent = {}
        for at, argument in arguments.items():
            content = pickle.dumps(argument, pickle.HIGHEST_PROTOCOL)
            sent[at] = content, self._send(at, content)
        results = {}
        for at, (content, reply) in sent.items():
            try:
                results[at] = self._receive(at, reply)
            except _WorkerLostError:
                results[at] = self._recover(at, content)
            self._journal.add(at, content)
        return results

    def close(self) -> None:
        self._journal.close()
        for at in list(self._futures):
            self._release(at)

    def _place(self, at: int, workers: list[str]) -> None:
        load = Counter(self._addresses.values())
        self._addresses[at] = address = min(workers, key=load.__getitem__)
        self._futures[at] = self._pool.client.submit(
            Host,
            versions(),
            self._uses_pyomo,
            actor=True,
            workers=[address],
            key=f"cosim-hubs-{uuid.uuid4().hex}",
        )

    def _release(self, at: int) -> None:
        self._actors.pop(at, None)
        del self._addresses[at]
        # Dropping it would leave the worker's memory to wait for this process's garbage collector.
        with suppress(OSError, RuntimeError, AttributeError):  # a client without a scheduler
            self._futures.pop(at).cancel()

    def _send(self, at: int, content: bytes) -> Any:
        """The reply to wait for, or None if the worker is known to be lost."""
        try:
            if at not in self._actors:
                with self._pool.client.as_current():
                    self._actors[at] = self._wait(at, self._futures[at])
            return self._actors[at].handle(content)
        except (_WorkerLostError, RuntimeError):  # Dask's word for a lost actor
            return None

    def _receive(self, at: int, reply: Any) -> Any:
        if reply is None:
            raise _WorkerLostError
        result = pickle.loads(self._wait(at, reply))
        if isinstance(result, Failed):
            if result.trace:
                result.error.add_note(f"On a worker:\n{result.trace}")
            raise result.error
        return result

    def _wait(self, at: int, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=_LOOK_EVERY_S)
            except TimeoutError:
                if self._addresses[at] not in self._pool.workers():
                    raise _WorkerLostError from None
            except ImportError as error:
                cause = f"a worker cannot load hub-cosim: {error}. {SAME_VERSIONS}"
                raise ClusterError(cause) from error
            except (OSError, KeyError, KilledWorker, CancelledError) as error:
                raise _WorkerLostError from error

    def _recover(self, at: int, content: bytes) -> Any:
        lost: set[str] = set()
        for _ in range(_MOST_LOSSES):
            lost.add(self._addresses[at])
            self._release(at)
            workers = self._pool.workers()  # which may still list one that has just died
            self._place(at, [each for each in workers if each not in lost] or workers)
            try:
                for earlier in self._journal.of(at):
                    self._receive(at, self._send(at, earlier))
                return self._receive(at, self._send(at, content))
            except _WorkerLostError:
                continue
        raise ClusterError(
            "the same hubs lost their worker again and again, as when memory runs out or a solver "
            "crashes. Give the workers more memory, or add workers"
        )

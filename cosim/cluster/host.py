"""The Dask actor that keeps an object on a worker. The scheduler imports this too."""

import pickle
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from cosim.cluster.errors import SAME_VERSIONS, ClusterError, Failed
from cosim.cluster.remote import ONE_AT_A_TIME
from cosim.cluster.versions import differences, versions


class Host:
    """Takes and gives pickles, which Dask passes on without looking through them."""

    def __init__(self, expected: dict[str, str], uses_pyomo: bool) -> None:
        self._different = differences(versions(), expected)
        self._guard = ONE_AT_A_TIME if uses_pyomo else nullcontext()
        self._guest: Callable[[Any], Any] | None = None

    def handle(self, content: bytes) -> bytes:
        """The first content is the object, and each later one an argument to call it with."""
        if self._different:
            cause = f"a worker has {self._different}. {SAME_VERSIONS}"
            return pickle.dumps(Failed(cause, ClusterError(cause)))
        try:
            with self._guard:
                if self._guest is None:
                    self._guest = pickle.loads(content)
                    return pickle.dumps(None)
                return pickle.dumps(self._guest(pickle.loads(content)), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            failed = Failed.of(error)
            return pickle.dumps(Failed(failed.cause, RuntimeError(failed.cause), failed.trace))

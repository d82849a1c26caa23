"""What can go wrong with one run, and with the cluster as a whole."""

import traceback
from dataclasses import dataclass

from scenarios.problems import InputError

SAME_VERSIONS = "Install the same packages on the scheduler and every worker, and restart them"


class ClusterError(ConnectionError):
    """The cluster cannot go on. No single run is to blame."""


@dataclass(frozen=True)
class Failed:
    """Stands in for the result of a run that raised an error."""

    cause: str
    error: BaseException
    trace: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failed":
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return cls(cause, error, "".join(traceback.format_exception(error)))

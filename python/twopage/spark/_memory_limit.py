"""The error of a task that reaches `spark.executor.pyspark.memory`."""

import errno
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from twopage._system import address_space_limit


def explaining_memory_limit(
    task: Callable[[Iterator[Any]], Iterable[Any]],
) -> Callable[[Iterable[Any]], Iterator[Any]]:
    """Spark applies the setting to a worker's address space, which a mapped file counts against."""

    @functools.wraps(task)
    def run(batches: Iterable[Any]) -> Iterator[Any]:
        try:
            yield from task(iter(batches))
        except (OSError, MemoryError, RuntimeError) as error:
            limit = address_space_limit() if "PYSPARK_EXECUTOR_MEMORY_MB" in os.environ else None
            if limit is None or not _lacks_memory(error):
                raise
            raise MemoryError(
                f"{str(error) or 'out of memory'}; spark.executor.pyspark.memory limits this worker "
                f"to {limit >> 20} MiB of address space, and the whole of each open index counts "
                "against that; raise it, or unset it and use spark.executor.memoryOverhead"
            ) from error

    return run


def _lacks_memory(error: Exception) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOMEM, errno.EAGAIN)
    # A thread needs address space for its stack.
    return isinstance(error, MemoryError) or "thread" in str(error)

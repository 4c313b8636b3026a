"""The Python side of a benchmark. The Rust side takes the turns, and reports."""

import sys
import time
from collections.abc import Callable, Mapping


def serve(measurements: Mapping[str, Callable[[], object]]) -> None:
    """Answers each name on standard input with the seconds that its measurement took."""
    for line in sys.stdin:
        work, start = measurements[line.strip()], time.perf_counter()
        work()
        print(time.perf_counter() - start, flush=True)


def check(is_right: bool, what: str) -> None:
    if not is_right:
        sys.exit(f"wrong answers from {what}")

"""Which thread owns each writer's lock, so that no thread waits for ever for itself.

The owner is the thread that is in the writer's `with` block or in a call that holds the lock. If
there is none, it is the thread that used the writer last. A signal handler runs on the thread that
it interrupts, and gevent's monkey patching makes each greenlet a thread.
"""

import math
import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

from twopage._system import after_fork

# A thread of a pool hands its writer on, and cannot be told from one that has kept it. So it gives
# another thread this long to use the writer.
HANDOVER_SECONDS = 5.0
POLL_SECONDS = 0.005


class Claim:
    """One writer's hold on the lock of a file. It counts until it ends or is garbage."""

    def __init__(self, real_path: str) -> None:
        self.real_path = real_path
        self.pin()
        _claims[id(self)] = self

    def pin(self) -> None:
        """Makes this thread the owner, whichever thread uses the writer later."""
        self._move_here()
        self.is_pinned = True

    def unpin(self) -> None:
        self.is_pinned = False

    def note_use(self) -> None:
        if not self.is_pinned and self.thread != threading.get_ident():
            self._move_here()

    def _move_here(self) -> None:
        self.thread, self.system_thread = threading.get_ident(), threading.get_native_id()

    def end(self) -> None:
        _claims.pop(id(self), None)


_claims: weakref.WeakValueDictionary[int, Claim] = weakref.WeakValueDictionary()
after_fork(_claims.clear)


def _claim_here(real_path: str) -> Claim | None:
    """The claim whose owner cannot run while this thread is in a native call."""
    thread = threading.get_native_id()
    claims = (reference() for reference in _claims.valuerefs())
    own = (claim for claim in claims if claim and claim.system_thread == thread)
    return next((claim for claim in own if _is_same_file(claim.real_path, real_path)), None)


def _is_same_file(first: str, second: str) -> bool:
    """Hard links share one lock. A build's file may not exist yet."""
    try:
        return first == second or os.path.samefile(first, second)
    except OSError:
        return False


def _is_taken_here(real_path: str, waited: float, timeout: float) -> bool:
    if (claim := _claim_here(real_path)) is None:
        return False
    if timeout == math.inf and claim.thread == threading.get_ident():
        is_main = threading.current_thread() is threading.main_thread()
        if claim.is_pinned or is_main or waited > HANDOVER_SECONDS:
            # A traceback that is kept must not keep the claim after its writer is gone.
            del claim
            raise RuntimeError(
                f"{real_path}: this thread has a transaction or batch open, or is in a call that "
                "writes the file, and would wait for it for ever; let that end first"
            )
    return True


def timed_out(real_path: str, timeout: float) -> TimeoutError:
    return TimeoutError(f"{real_path}: the writer's lock was not free within {timeout} seconds")


def take_turn(real_path: str, timeout: float = math.inf) -> Claim:
    """Waits until a native wait for the lock is safe. The claim is pinned."""
    started = time.monotonic()
    while _is_taken_here(real_path, waited := time.monotonic() - started, timeout):
        if waited >= timeout:
            raise timed_out(real_path, timeout)
        # Unlike `time.sleep`, this lets other greenlets run whenever they count as threads.
        threading.Event().wait(POLL_SECONDS)
    return Claim(real_path)


@contextmanager
def claimed(real_path: str) -> Iterator[None]:
    """For a call that takes the lock and releases it."""
    claim = take_turn(real_path)
    try:
        yield
    finally:
        claim.end()

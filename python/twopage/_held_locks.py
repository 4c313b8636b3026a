"""Which files each thread is writing to, so that none waits for ever for its own lock."""

import os
import threading
import weakref
from typing import Protocol


class Holder(Protocol):
    _is_open: bool


_holders: weakref.WeakValueDictionary[tuple[int, int, str], Holder] = weakref.WeakValueDictionary()


def _place(real_path: str) -> tuple[int, int, str]:
    return os.getpid(), threading.get_ident(), real_path


def note(real_path: str, holder: Holder) -> None:
    _holders[_place(real_path)] = holder


def check_not_held(real_path: str) -> None:
    if (holder := _holders.get(_place(real_path))) is not None and holder._is_open:
        raise RuntimeError(
            f"{real_path}: this thread has a transaction or batch open, and would wait for it "
            "for ever; commit it or roll it back first"
        )

"""Keeping numpy's linear algebra library to one thread while a solve runs.

Its own threads gain nothing on our dot products. They spin for long after each, on the cores that `options.threads`
should decide about, and their number would change how sums are rounded.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController  # type: ignore[import-untyped]

_lock = threading.Lock()
_limiters: list[Any] = []  # one for each solve under way. The first knows the setting to go back to.


@functools.cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The setting is the whole process's, so it is restored when the last of several solves ends."""
    with _lock:
        _limiters.append(None if _limiters else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if limiter := _limiters.pop():
                limiter.restore_original_limits()

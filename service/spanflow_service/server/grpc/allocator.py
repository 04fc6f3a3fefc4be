"""Has glibc give freed memory back to the system. With another C library, these functions do nothing."""

import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_MOST_KEPT = 2**25  # the largest threshold that glibc takes


def keep_at_most(size: int) -> None:
    """Limit the freed bytes at the top of each thread's heap. They may reach 64 MiB, and no trim returns them."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            set_option(option, min(size, _MOST_KEPT))


def trim() -> None:
    """Return the freed pages that lie between those in use."""
    if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        malloc_trim(0)

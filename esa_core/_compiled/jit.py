"""How every kernel is compiled, and how many threads may run them."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from .._checks import whole_number

Function = TypeVar("Function", bound=Callable[..., Any])


class _Cache(FunctionCache):
    """numba's cache, but a damaged file or a full disk only means compiling afresh."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(*fastmath: str, inline: bool = False) -> Callable[[Function], Function]:
    """Compile a serial function that releases the GIL, and cache it where possible.

    Serial kernels under a thread pool survive a fork and add in a fixed order, which
    numba's `parallel=True` does not. An `inline` helper runs once a row and allocates
    nothing, so it is compiled without reference counts, which cost more than a short row.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": set(fastmath),
        "forceinline": inline,
        "_nrt": not inline,
    }

    def compile_lazily(function: Function) -> Any:
        compiled: Any = numba.njit(**options)(function)
        with suppress(RuntimeError):  # no writable cache folder: compile in each process
            compiled._cache = _Cache(function)
        return compiled

    return compile_lazily


def thread_count(threads: int | None) -> int:
    """`threads`, or by default the usable cores (`NUMBA_NUM_THREADS` overrides that)."""
    if threads is None:
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return whole_number(threads, "threads", 1)

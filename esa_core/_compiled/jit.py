"""How every kernel is compiled, and how many threads may run them."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

from .._checks import whole_number

Function = TypeVar("Function", bound=Callable[..., Any])

Compiled = Dispatcher | _Intrinsic


@cache
def _digest(module: str) -> str:
    return sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()


class _Cache(FunctionCache):
    """numba's cache, but a damaged file or a full disk only means compiling afresh.

    numba notices a change to a kernel's own file only. This notices one to any file from which
    that file imports compiled code.
    """

    def _index_key(self, *arguments: Any) -> tuple[object, ...]:
        imported = self._py_func.__globals__.values()
        modules = {thing.__module__ for thing in imported if isinstance(thing, Compiled)}
        return *super()._index_key(*arguments), *map(_digest, sorted(modules))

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


def kernel(
    *fastmath: str, inline: bool = False, allocates: bool = True
) -> Callable[[Function], Function]:
    """Compile a serial function that releases the GIL, and cache it where possible.

    Serial kernels under a thread pool survive a fork and add in a fixed order, which
    numba's `parallel=True` does not. One that never `allocates`, as no `inline` helper does, is
    compiled without reference counts, which cost more than a short row or a third of a call.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": set(fastmath),
        "forceinline": inline,
        "_nrt": allocates and not inline,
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

"""The numba kernels, and how they are compiled. Each has a plain twin."""

from pkgutil import resolve_name

import numba

# What `jit.py` and `lanes.py` take from numba, which does not promise to keep it.
PRIVATE = [
    "numba.core.caching:FunctionCache._index_key",
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.dispatcher:Dispatcher",
    "numba.core.extending:_Intrinsic",
    "numba.core.options:DefaultOptions._nrt",
]

for name in PRIVATE:
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        raise ImportError(
            f"numba {numba.__version__} has no {name}, which esa_core needs. Versions 0.61 to 0.68 "
            'work: pip install "numba<0.69"'
        ) from None

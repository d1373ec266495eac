"""The three ways in which kernel functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import binding

from pf_server.kernel.cache import writable_directory

F = TypeVar("F", bound=Callable[..., Any])

# A row has two or three entries. Unrolling its loop by four costs more than the loop itself.
binding.set_option("orpd", "--unroll-runtime=false")

# Nothing in the kernel allocates. Without the runtime (`_nrt`), passing an array costs no atomic
# reference count, which threads that share a plan would otherwise fight over.
_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True}


def step(function: F) -> F:
    """A pass over the network; callable only from compiled code."""
    return numba.njit(no_cfunc_wrapper=True, **_INNER)(function)


def inline(function: F) -> F:
    """A few operations inside a pass, merged into their caller."""
    return numba.njit(no_cfunc_wrapper=True, forceinline=True, **_INNER)(function)


def entry(function: F) -> F:
    """Callable from Python, cached on disk, and run without the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(
        function
    )
    if directory := writable_directory():
        default, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
        compiled.enable_caching()
        numba.config.CACHE_DIR = default
    return compiled

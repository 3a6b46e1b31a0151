"""How numba compiles and caches the kernel, and the notice that it is doing so."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import event

from pulsecraft.base.errors import log

_INTERNAL: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def compiled(function: Callable) -> Callable:
    """Compile `function`, cached on disk if any cache folder can be written."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def helper(function: Callable) -> Callable:
    """Compile a function that only compiled code calls. It is cached as part of its caller."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable) -> Callable:
    """As `helper`, for a function so hot that it is copied into each caller."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


class _CompileNotice(event.Listener):
    is_said = False

    def on_start(self, _event: event.Event) -> None:
        if not _CompileNotice.is_said:
            _CompileNotice.is_said = True
            log.warning("compiling the kernel for this machine; later runs skip this")

    def on_end(self, _event: event.Event) -> None:
        pass


def announced(function: Any) -> Callable:
    """`function`, with a notice if calling it has to compile rather than load from the cache."""
    return function if function.overloads else _listening()(function)


@contextmanager
def _listening() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileNotice()):
        yield

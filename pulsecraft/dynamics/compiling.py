"""How numba compiles and caches the kernel, and the notice that it is doing so."""

import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, event

from pulsecraft.base.errors import InputError, log


class _LinkedOnly(codegen.JITCodeLibrary):
    """A helper's code, which is optimised only once, as part of the function that Python calls.

    numba would optimise and assemble it again for each level of callers, which takes several times
    as long. It would also fix the shape of loops before their constant bounds are inlined.
    """

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if self.name == "separate" and not function.is_declaration:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the copy that callers take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"  # and so unused, and dropped
        super()._optimize_final_module()


class _HelperCompiler(compiler.Compiler):
    kind = "helper"

    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), self.kind), *rest)


class _SeparateCompiler(_HelperCompiler):
    kind = "separate"


_INTERNAL: dict[str, Any] = {
    "pipeline_class": _HelperCompiler,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"(?m)^from pulsecraft\.?([\w.]*) import (\([^)]*|.*)")


def compiled(function: Callable) -> Callable:
    """Compile `function`, cached on disk if any cache folder can be written."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        with suppress(RuntimeError, OSError):
            dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(caching.FunctionCache):
    """Stale once any source that the function can reach has changed.

    numba looks only at the function's own file, though it compiles in what that file imports.
    """

    def __init__(self, function: Callable) -> None:
        super().__init__(function)
        texts = sorted(sources_of(Path(inspect.getfile(function))).values())
        stamp = hashlib.sha256("".join(texts).encode()).hexdigest()
        self._cache_file = caching.IndexDataCacheFile(
            self._cache_path, self._impl.filename_base, stamp
        )


@cache
def sources_of(path: Path) -> dict[Path, str]:
    """The text of `path`, and of every file of the package that it imports, directly or not."""
    sources: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        if (file := waiting.pop()) not in sources:
            sources[file] = file.read_text(encoding="utf-8")
            waiting += _imported_files(sources[file])
    return sources


def _imported_files(source: str) -> Iterator[Path]:
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.split("."))
        submodules = (place / f"{name}.py" for name in re.findall(r"\w+", names))
        yield from filter(Path.is_file, (place.with_suffix(".py"), *submodules))


def helper(function: Callable) -> Callable:
    """Compile a function that only compiled code calls. It is cached as part of its caller."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable) -> Callable:
    """As `helper`, for a function so hot that it is copied into each caller."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def separate(function: Callable) -> Callable:
    """As `helper`, for one that is never copied: a single huge function compiles slowly."""
    options: dict[str, Any] = _INTERNAL | {"pipeline_class": _SeparateCompiler}
    return numba.njit(forceinline=False, **options)(function)  # else it inherits its caller's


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
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        cause = "is set, but the kernel uses vector instructions and runs only compiled; unset it"
        raise InputError(cause, "NUMBA_DISABLE_JIT", "the environment")
    return function if function.overloads else _listening()(function)


@contextmanager
def _listening() -> Iterator[None]:
    with event.install_listener("numba:compile", _CompileNotice()):
        yield

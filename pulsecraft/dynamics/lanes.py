"""An explicit vector type for numba: eight doubles, one scenario in each lane.

LLVM maps it to one AVX-512 register, two of AVX2 or four of NEON. Left to the auto-vectoriser,
the same loops run several times slower. A loop that keeps a dozen vectors live would spill them
to memory without AVX-512, so it can work on a *strip* of the lanes at a time.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba.extending
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8
STRIP = LANES if "+avx512f" in codegen.get_host_cpu_features() else LANES // 2
Pointer = Any  # to a run of vectors; `skip`, `load` and `store` count in whole vectors
Vector = Any

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_POINTER = types.CPointer(types.float64)


# Callers leave out the typing context, so the declared signatures would mislead a type checker.
intrinsic: Callable[[Callable], Callable[..., Any]] = numba.extending.intrinsic


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"pulsecraft.Lanes{width}")
        self.width = width


_lanes, _strip = _LanesType(LANES), _LanesType(STRIP)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.width))


def _offset(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.gep(pointer, [builder.mul(index, index.type(LANES))], inbounds=True)


@intrinsic
def address(_context: Any, array: Any) -> Any:
    """A pointer to a contiguous array, which the caller must keep alive."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def skip(_context: Any, pointer: Any, count: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _offset(builder, *arguments)

    return _POINTER(_POINTER, types.intp), emit


@intrinsic
def skip_numbers(_context: Any, pointer: Any, count: Any) -> Any:
    """As `skip`, counting in single numbers."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return pointer(pointer, types.intp), emit


@intrinsic
def in_memory(_context: Any, pointer: Any) -> Any:
    """The same pointer, for use inside a loop that has no registers to hold what it points to.

    LLVM would load those vectors before the loop, and then spill them and the loop's own.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        if STRIP == LANES:
            return arguments[0]
        shape = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.asm(shape, "", "=r,0", arguments, side_effect=True)

    return _POINTER(_POINTER), emit


def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = context.get_value_type(signature.return_type)
    return builder.load(builder.bitcast(_offset(builder, *arguments), kind.as_pointer()), align=8)


@intrinsic
def load(_context: Any, pointer: Any, index: Any) -> Any:
    return _lanes(_POINTER, types.intp), _emit_load


@intrinsic
def load_strip(_context: Any, pointer: Any, index: Any) -> Any:
    """The first `STRIP` lanes of a vector. `skip_numbers` moves the pointer to the others."""
    return _strip(_POINTER, types.intp), _emit_load


@intrinsic
def store(_context: Any, pointer: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        place = builder.bitcast(_offset(builder, *arguments[:2]), arguments[2].type.as_pointer())
        builder.store(arguments[2], place, align=8)
        return context.get_dummy_value()

    return (types.void(_POINTER, types.intp, value), emit) if value in (_lanes, _strip) else None


def _emit_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = context.get_value_type(signature.return_type)
    first = builder.insert_element(kind(ir.Undefined), arguments[0], ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


@intrinsic
def splat(_context: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), _emit_splat


@intrinsic
def splat_strip(_context: Any, value: Any) -> Any:
    return _strip(types.float64), _emit_splat


@intrinsic
def fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, fused where the processor can."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        name = f"llvm.fmuladd.v{a.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    return (a(a, a, a), emit) if a in (_lanes, _strip) else None


@intrinsic
def local(_context: Any, count: Any) -> Any:
    """Room on the stack for a constant `count` of vectors.

    Once the loops that index it are unrolled, LLVM keeps those vectors in registers.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(_VECTOR, count.literal_value))
        return builder.bitcast(room, ir.DoubleType().as_pointer())

    return _POINTER(count), emit


@intrinsic
def nearest(_context: Any, value: Any) -> Any:
    """The nearest whole number in each lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR])
        rint = cgutils.get_or_insert_function(builder.module, shape, f"llvm.rint.v{LANES}f64")
        return builder.call(rint, arguments)

    return _lanes(_lanes), emit


@intrinsic
def at_least(_context: Any, value: Any, lowest: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), arguments[1], arguments[0])

    return _lanes(_lanes, _lanes), emit


@intrinsic
def power_of_two(_context: Any, exponent: Any) -> Any:
    """2 to a whole `exponent` between -1022 and 1023."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # Adding 2⁵² leaves the biased exponent in the lowest bits.
        integers = ir.VectorType(ir.IntType(64), LANES)
        bits = builder.bitcast(
            builder.fadd(arguments[0], _VECTOR([2.0**52 + 1023] * LANES)), integers
        )
        return builder.bitcast(builder.shl(bits, integers([52] * LANES)), _VECTOR)

    return _lanes(_lanes), emit


@intrinsic
def store_across(_context: Any, out: Any, stride: Any, used: Any, a: Any, b: Any, c: Any) -> Any:
    """Write (a, b, c, 0) of each of the first `used` lanes, `stride` numbers apart."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        out, stride, used, a, b, c = arguments

        def pick(first: Any, second: Any, places: list[int]) -> Any:
            mask = ir.VectorType(ir.IntType(32), len(places))(places)
            return builder.shuffle_vector(first, second, mask)

        interleaved = [lane + half for lane in range(LANES) for half in (0, LANES)]
        halves = pick(a, b, interleaved), pick(c, _VECTOR(None), interleaved)
        for lane in range(LANES):
            with builder.if_then(builder.icmp_signed(">", used, used.type(lane)), likely=True):
                four = pick(*halves, [2 * (lane + half) + k for half in (0, LANES) for k in (0, 1)])
                place = builder.gep(out, [builder.mul(stride, stride.type(lane))])
                builder.store(four, builder.bitcast(place, four.type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(_POINTER, types.intp, types.intp, _lanes, _lanes, _lanes), emit


def _define(python_operator: Callable, instruction: str) -> None:
    @type_callable(python_operator)
    def _type(_context: Any) -> Callable:
        return lambda a, b: a if a == b and isinstance(a, _LanesType) else None

    @lower_builtin(python_operator, _LanesType, _LanesType)
    def _lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

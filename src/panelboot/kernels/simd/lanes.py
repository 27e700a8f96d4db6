"""A number type for numba that holds one replication in each SIMD lane.

The matrices of a panel are too small for BLAS and their loops too short to vectorise, but every replication runs the
same instructions. Code written for `Lanes` reads like scalar code and does WIDTH replications at once. Lanes never
mix, so a result does not depend on its lane or its neighbours, and a failure turns only its own lane to NaN.

This is the only module that uses numba's internals.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import make_array, populate_array

from panelboot.kernels.simd.jit import WIDTH as WIDTH
from panelboot.kernels.simd.jit import compiling_width
from panelboot.typing import Floats

# These exist only in compiled code.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any
Row: TypeAlias = Any  # a pointer into an array: row[i], and row + n; no bounds and no negative indices


def empty_groups(count: int, *shape: int) -> Floats:
    """Room for `count` replications as (groups, *shape, WIDTH), aligned to the vector size."""
    full_shape = (-(-count // WIDTH), *shape, WIDTH)
    size = math.prod(full_shape)
    memory = np.empty(size + WIDTH)
    skip = -memory.__array_interface__["data"][0] % (8 * WIDTH) // 8
    return memory[skip : skip + size].reshape(full_shape)


def to_groups(replications: Floats) -> Floats:
    """(count, ...) to (groups, ..., WIDTH). Spare lanes repeat the last replication."""
    count, *shape = replications.shape
    groups = empty_groups(count, *shape)
    _lanes_second(groups)[:] = replications.take(np.arange(len(groups) * WIDTH).reshape(-1, WIDTH), axis=0, mode="clip")
    return groups


def from_groups(groups: Floats, count: int) -> Floats:
    """(groups, ..., WIDTH) to (count, ...)."""
    return _lanes_second(groups).reshape(len(groups) * WIDTH, *groups.shape[1:-1])[:count]


def _lanes_second(groups: Floats) -> Floats:
    return groups.transpose(0, -1, *range(1, groups.ndim - 1))


class _LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


class _RowType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Row({element})")


def _lanes() -> Any:
    return _LanesType(compiling_width.get())


def _vector(element: Any = None) -> Any:
    return ir.VectorType(element or ir.DoubleType(), compiling_width.get())


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_vector(scalar.type)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _vector(ir.IntType(32))(None))


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.width))


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, manager.lookup(numba_type.element).get_data_type().as_pointer())


def _vectors(context: Any, builder: Any, values: Any, numba_types: Any) -> list[Any]:
    """The values as vectors, with each scalar copied to every lane."""
    return [
        value if kind == _lanes() else _broadcast(builder, context.cast(builder, value, kind, types.float64))
        for value, kind in zip(values, numba_types, strict=True)
    ]


def _define_arithmetic(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    def result_type(x: Any, y: Any) -> Any:
        numbers = all(isinstance(operand, _LanesType | types.Number) for operand in (x, y))
        return _lanes() if numbers and _lanes() in (x, y) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # "contract" allows fused multiply-adds and nothing else, so NaN still propagates.
        return getattr(builder, instruction)(*_vectors(context, builder, args, signature.args), flags=["contract"])

    for op in operators:
        type_callable(op)(lambda context: result_type)
        for operands in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
            lower_builtin(op, *operands)(lower)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)


def _source_of_lanes(define: Callable[..., Any]) -> Any:
    """Like `intrinsic`, which would remember the first width, since these take no lanes to tell it by."""
    type_callable(define)(lambda context: lambda given: (found := define(context, given)) and found[0].return_type)

    @lower_builtin(define, types.Any)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wanted, generate = define(context, signature.args[0])
        return generate(context, builder, wanted, [context.cast(builder, args[0], signature.args[0], wanted.args[0])])

    return define


@_source_of_lanes
def splat(typing_context: Any, x: Any) -> Any:
    """A scalar in every lane."""
    return _lanes()(x), lambda context, builder, signature, args: _vectors(context, builder, args, signature.args)[0]


@intrinsic
def sqrt(typing_context: Any, x: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(_vector(), [_vector()]), f"llvm.sqrt.v{x.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return x(x), lower


@intrinsic
def where_less(typing_context: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where x < y, and `otherwise` in the rest, those with NaN included."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, *choices = _vectors(context, builder, args, signature.args)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _lanes()(x, y, then, otherwise), lower


@intrinsic
def sign_of_bit(typing_context: Any, words: Any, bit: Any) -> Any:
    """-1 in the lanes whose 64 bits have this one set, and 1 in the rest."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers, one = _vector(ir.IntType(64)), _broadcast(builder, ir.DoubleType()(1.0))
        lowest = builder.lshr(builder.bitcast(args[0], integers), _broadcast(builder, args[1]))
        signs = builder.shl(lowest, _broadcast(builder, ir.IntType(64)(63)))
        return builder.bitcast(builder.or_(signs, builder.bitcast(one, integers)), _vector())

    return words(words, types.int64), lower


def _lane_array(context: Any, builder: Any, array_type: Any, data: Any, shape: list[Any], meminfo: Any) -> Any:
    item_size = context.get_constant(types.intp, 8 * compiling_width.get())
    strides = [item_size]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = make_array(array_type)(context, builder)
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_size, meminfo=meminfo)
    return array._getvalue()


@_source_of_lanes
def as_lanes(typing_context: Any, array: Any) -> Any:
    """View a kernel's C-contiguous argument (..., WIDTH) as a lane array (...)."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    result = types.Array(_lanes(), array.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = make_array(array)(context, builder, args[0])
        # The caller keeps its argument alive, so the view owns nothing.
        return _lane_array(
            context, builder, result, source.data, cgutils.unpack_tuple(builder, source.shape)[:-1], None
        )

    return result(array), lower


@_source_of_lanes
def allocate(typing_context: Any, shape: Any) -> Any:
    """An uninitialised lane array. A `Row` does not keep it alive: take rows only in routines that are given it."""
    result = types.Array(_lanes(), len(shape), "C")

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        extents = cgutils.unpack_tuple(builder, args[0])
        size = context.get_constant(types.intp, 8 * compiling_width.get())
        for extent in extents:
            size = builder.mul(size, extent)
        meminfo = context.nrt.meminfo_alloc_aligned(builder, size, 8 * WIDTH)
        return _lane_array(context, builder, result, context.nrt.meminfo_data(builder, meminfo), extents, meminfo)

    return result(types.UniTuple(types.intp, len(shape))), lower


@intrinsic
def row(typing_context: Any, array: Any, index: Any) -> Any:
    """A pointer to the start of `array[index]`, for a C-contiguous array of lanes or scalars."""
    if array.layout != "C":
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, offset = make_array(array)(context, builder, args[0]), args[1]
        for extent in cgutils.unpack_tuple(builder, source.shape)[1:]:
            offset = builder.mul(offset, extent)
        return builder.gep(source.data, [offset], inbounds=True)

    return _RowType(array.dtype)(array, types.intp), lower


@type_callable(operator.add)
def _type_offset(context: Any) -> Any:
    return lambda start, offset: start if isinstance(start, _RowType) else None


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda start, offset: start.element if isinstance(start, _RowType) else None


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda start, offset, value: types.none if isinstance(start, _RowType) and value == start.element else None


@lower_builtin(operator.add, _RowType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)], inbounds=True)


@lower_builtin(operator.getitem, _RowType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    # Loops over rows are short: unrolling them gains nothing, and makes compiling half as long again.
    builder.function.attributes.add("optsize")
    return builder.load(_offset(context, builder, signature, args), align=8)


@lower_builtin(operator.setitem, _RowType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _offset(context, builder, signature, args), align=8)
    return context.get_dummy_value()

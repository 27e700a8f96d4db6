"""Where lanes live: arrays of them, pointers into arrays, and a kernel's working memory.

A `Row` is a bare pointer. With NUMBA_BOUNDSCHECK=1 it also carries the extent of the row, array or allocation that it
came from, and leaving that raises IndexError.
"""

import functools
import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numba.np.arrayobj import make_array, populate_array

from panelboot.kernels.simd.jit import CHECKED, WIDTH, compiling_width, primitive
from panelboot.kernels.simd.lanes import lanes_type

# These exist only in compiled code.
LaneArray: TypeAlias = Any
Row: TypeAlias = Any  # row[i], and row + n; a negative index reaches back from the pointer, as in C

_INDEX = cgutils.intp_t
_ALIGNMENT = _INDEX(8 * WIDTH)


class _RowType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Row({element})")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        pointer = manager.lookup(numba_type.element).get_data_type().as_pointer()
        super().__init__(manager, numba_type, ir.LiteralStructType([pointer, _INDEX, _INDEX]) if CHECKED else pointer)


def _new_row(builder: Any, pointer: Any, size: Any, position: Any = None) -> Any:
    """A pointer to the element at `position` among `size`."""
    return cgutils.make_anonymous_struct(builder, [pointer, size, position or _INDEX(0)]) if CHECKED else pointer


def _require(context: Any, builder: Any, index: Any, comparison: str, extent: Any) -> None:
    """Compared without sign, a negative index is too large."""
    if CHECKED:
        with cgutils.if_unlikely(builder, builder.not_(builder.icmp_unsigned(comparison, index, extent))):
            message = f"Out of bounds in {context.fndesc.modname}.{context.fndesc.qualname}."
            context.call_conv.return_user_exc(builder, IndexError, (message,))


def _product(builder: Any, extents: list[Any]) -> Any:
    return functools.reduce(builder.mul, extents, _INDEX(1))


def _lane_array(context: Any, builder: Any, data: Any, shape: list[Any]) -> Any:
    """It owns nothing: the memory belongs to the kernel or to its caller."""
    item_size = _INDEX(8 * compiling_width.get())
    strides = [_product(builder, [item_size, *shape[axis + 1 :]]) for axis in range(len(shape))]
    array = make_array(_array_type(len(shape)))(context, builder)
    data = builder.bitcast(data, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=item_size, meminfo=None)
    return array._getvalue()


def _array_type(dimensions: int) -> Any:
    return types.Array(lanes_type(), dimensions, "C", aligned=False)


@primitive(lambda x: _array_type(x.ndim - 1)(x) if (x.dtype, x.layout) == (types.float64, "C") else None)
def as_lanes(context: Any, builder: Any, signature: Any, array: Any) -> Any:
    """View a kernel's C-contiguous argument (..., WIDTH) as a lane array (...)."""
    view = make_array(signature.args[0])(context, builder, array)
    *shape, width = cgutils.unpack_tuple(builder, view.shape)
    _require(context, builder, width, "==", _INDEX(compiling_width.get()))
    return _lane_array(context, builder, view.data, shape)


@primitive(lambda array, *at: _RowType(array.dtype)(array, *[types.intp] * len(at)) if array.layout == "C" else None)
def row(context: Any, builder: Any, signature: Any, array: Any, *indices: Any) -> Any:
    """A pointer to the start of `array[*indices]`, for a C-contiguous array of lanes or scalars."""
    view, offset = make_array(signature.args[0])(context, builder, array), _INDEX(0)
    shape = cgutils.unpack_tuple(builder, view.shape)
    for index, extent in zip(indices, shape, strict=False):
        _require(context, builder, index, "<", extent)
        offset = builder.add(builder.mul(offset, extent), index)
    size = _product(builder, shape[len(indices) :])
    return _new_row(builder, builder.gep(view.data, [builder.mul(offset, size)], inbounds=True), size)


flat = row  # With no index, the pointer ranges over the whole array.


def _moved(context: Any, builder: Any, start: Any, offset: Any, comparison: str = "<") -> tuple[Any, Any, Any]:
    """The pointer, size and position of start + offset, where the position must compare so with the size."""
    # Loops over rows are short: unrolling them gains nothing, and makes compiling half as long again.
    builder.function.attributes.add("optsize")
    if not CHECKED:
        return builder.gep(start, [offset], inbounds=True), None, None
    pointer, size, position = cgutils.unpack_tuple(builder, start, 3)
    position = builder.add(position, offset)
    _require(context, builder, position, comparison, size)
    return builder.gep(pointer, [offset]), size, position


@primitive(lambda start, offset: start(start, types.intp), operator.add, _RowType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, start: Any, offset: Any) -> Any:
    return _new_row(builder, *_moved(context, builder, start, offset, "<="))  # An empty stretch may start at the end.


@primitive(lambda start, index: start.element(start, types.intp), operator.getitem, _RowType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, start: Any, index: Any) -> Any:
    return builder.load(_moved(context, builder, start, index)[0], align=8)


@primitive(lambda x, *_: types.none(x, types.intp, x.element), operator.setitem, _RowType, types.Integer, types.Type)
def _store(context: Any, builder: Any, signature: Any, start: Any, index: Any, value: Any) -> None:
    """A scalar that is stored among lanes goes to every lane."""
    builder.store(value, _moved(context, builder, start, index)[0], align=8)


@primitive(lambda start: _RowType(types.float64)(start))
def lanes_of(context: Any, builder: Any, signature: Any, start: Any) -> Any:
    """The lanes of start[0], as a row of scalars."""
    pointer = builder.bitcast(_moved(context, builder, start, _INDEX(0))[0], ir.DoubleType().as_pointer())
    return _new_row(builder, pointer, _INDEX(compiling_width.get()))


@primitive(types.intp)
def lane_count(context: Any, builder: Any, signature: Any, start: Any) -> Any:
    """How many lanes the elements of a row have, which in a narrowed kernel is not WIDTH."""
    return _INDEX(signature.args[0].element.width)


def _allocated(shape: Any) -> Any:
    if isinstance(shape, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_allocated(field) for field in shape], shape.instance_class)
    return _array_type(len(shape)) if isinstance(shape, types.BaseTuple) else _RowType(lanes_type())


def _newest_block(builder: Any) -> Any:
    """Where a kernel keeps the address of its last allocation, which begins with that of the one before."""
    return vars(builder.function).setdefault("newest_block", cgutils.alloca_once(builder, cgutils.voidptr_t))


@primitive(lambda shape: _allocated(shape)(shape))
def allocate(context: Any, builder: Any, signature: Any, shape: Any) -> Any:
    """Uninitialised lanes, which last until the kernel calls `release`.

    A number gives a row, and a tuple an array. An output (count, ...) gives the row that holds one group of it. A
    NamedTuple of all those gives a workspace: the same NamedTuple, with memory in place of each shape.
    """
    [kind], result = signature.args, signature.return_type
    if isinstance(kind, types.BaseNamedTuple):
        fields = zip(result, kind, cgutils.unpack_tuple(builder, shape), strict=True)
        return context.make_tuple(builder, result, [allocate(context, builder, r(k), own) for r, k, own in fields])
    is_array = isinstance(kind, types.BaseTuple)
    if isinstance(kind, types.Array):
        extents = cgutils.unpack_tuple(builder, make_array(kind)(context, builder, shape).shape)[1:]
    else:
        extents = cgutils.unpack_tuple(builder, shape) if is_array else [shape]
    size, newest = _product(builder, extents), _newest_block(builder)
    block = context.nrt.allocate(builder, builder.add(builder.mul(size, _INDEX(8 * compiling_width.get())), _ALIGNMENT))
    builder.store(builder.load(newest), builder.bitcast(block, newest.type))
    builder.store(block, newest)
    skip = builder.sub(_ALIGNMENT, builder.urem(builder.ptrtoint(block, _INDEX), _ALIGNMENT))
    data = builder.bitcast(builder.gep(block, [skip]), context.get_data_type(lanes_type()).as_pointer())
    return _lane_array(context, builder, data, extents) if is_array else _new_row(builder, data, size)


@primitive(types.none)
def release(context: Any, builder: Any, signature: Any) -> None:
    """Free all that the kernel has allocated."""
    newest, loop = _newest_block(builder), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    block = builder.load(newest)
    with builder.if_then(cgutils.is_not_null(builder, block)):
        builder.store(builder.load(builder.bitcast(block, newest.type)), newest)
        context.nrt.free(builder, block)
        builder.branch(loop)

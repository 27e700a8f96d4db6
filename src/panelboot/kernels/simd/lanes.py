"""A number type for numba that holds one replication in each SIMD lane.

The matrices of a panel are too small for BLAS and their loops too short to vectorise, but every replication runs the
same instructions. Code written for `Lanes` reads like scalar code and does WIDTH replications at once. Lanes never
mix, so a result does not depend on its lane or its neighbours, and a failure turns only its own lane to NaN.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_cast, models, register_model

from panelboot.kernels.simd.jit import WIDTH as WIDTH
from panelboot.kernels.simd.jit import compiling_width, inline, primitive
from panelboot.typing import Floats

Lanes: TypeAlias = Any  # exists only in compiled code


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


def lanes_type() -> Any:
    return _LanesType(compiling_width.get())


def _vector(element: Any) -> Any:
    return ir.VectorType(element, compiling_width.get())


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_vector(scalar.type)(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _vector(ir.IntType(32))(None))


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.width))


@lower_cast(types.Number, _LanesType)
def _to_every_lane(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _broadcast(builder, context.cast(builder, value, source, types.float64))


def _all_lanes(*arguments: Any) -> Any:
    """A signature of lanes alone, to which numba casts any scalar argument."""
    return lanes_type()(*[lanes_type()] * len(arguments))


def _define_arithmetic(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    def emit(context: Any, builder: Any, signature: Any, x: Any, y: Any) -> Any:
        # "contract" allows fused multiply-adds and nothing else, so NaN still propagates.
        return getattr(builder, instruction)(x, y, flags=["contract"])

    for op in operators:
        for operands in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
            primitive(_all_lanes, op, *operands)(emit)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
_define_arithmetic("fdiv", operator.truediv, operator.itruediv)


@primitive(_all_lanes)
def splat(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    """A scalar in every lane."""
    return x


def _intrinsic(name: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, x: Any) -> Any:
        kind, full_name = ir.FunctionType(x.type, [x.type]), f"llvm.{name}.v{x.type.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [x])

    return primitive(_all_lanes)(emit)


sqrt, log, exp = map(_intrinsic, ("sqrt", "log", "exp"))


@primitive(_all_lanes)
def where_less(context: Any, builder: Any, signature: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where x < y, and `otherwise` in the rest, those with NaN included."""
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


@inline
def where_finite(x: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return where_less(-np.inf, x, where_less(x, np.inf, then, otherwise), otherwise)


@inline
def at_most(x: Lanes, limit: Lanes) -> Lanes:
    """NaN becomes the limit."""
    return where_less(x, limit, x, limit)


@inline
def clip(x: Lanes, limit: float) -> Lanes:
    """To within `limit` of zero. NaN stays."""
    return where_less(x, -limit, -limit, where_less(limit, x, limit, x))


@primitive(types.boolean)
def any_positive(context: Any, builder: Any, signature: Any, x: Any) -> Any:
    positive = builder.fcmp_ordered(">", x, x.type(None))
    return cgutils.is_not_null(builder, builder.bitcast(positive, ir.IntType(x.type.count)))


@primitive(lambda words, bit: words(words, types.int64))
def sign_of_bit(context: Any, builder: Any, signature: Any, words: Any, bit: Any) -> Any:
    """-1 in the lanes whose 64 bits have this one set, and 1 in the rest."""
    integers, one = _vector(ir.IntType(64)), _broadcast(builder, ir.DoubleType()(1.0))
    lowest = builder.lshr(builder.bitcast(words, integers), _broadcast(builder, bit))
    signs = builder.shl(lowest, _broadcast(builder, ir.IntType(64)(63)))
    return builder.bitcast(builder.or_(signs, builder.bitcast(one, integers)), words.type)

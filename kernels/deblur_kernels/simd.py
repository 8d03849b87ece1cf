"""Eight or sixteen float32 lanes as one Numba value, for loops that LLVM does not vectorise well.

They have `+`, `-`, `*` and `/`, which LLVM lowers to what the processor has. Each
operation has one fixed meaning, so kernels cached from another file cannot go stale by it.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
#: One register under AVX-512, and two or four elsewhere.
WIDE_LANES = 16
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
#: For loops that need all the registers. Numba keeps a cache for each kind of processor.
NATIVE_LANES = WIDE_LANES if "+avx512f" in _FEATURES else LANES


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int) -> None:
        super().__init__(name=f"float32x{lanes}")
        self.lanes = lanes

    @property
    def lowered(self) -> Any:
        return ir.VectorType(ir.FloatType(), self.lanes)

    def picks(self, lanes: list[int]) -> Any:
        return ir.VectorType(ir.IntType(32), self.lanes)(lanes)


_vector, _wide, _native = map(_VectorType, (LANES, WIDE_LANES, NATIVE_LANES))


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.lowered)


def _operation(definition: Any) -> Any:
    return intrinsic(prefer_literal=True)(definition)


def _is_packed(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.gep(data, [arguments[1]], inbounds=True)
    return builder.bitcast(first, kind.lowered.as_pointer())


def _loading(kind: Any) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, kind), align=4)

        return (kind(array, types.intp), build) if _is_packed(array) else None

    return _operation(load)


#: `array.flat[index : index + lanes]` of a C-contiguous float32 array, with no bounds check.
load, load_wide, load_native = map(_loading, (_vector, _wide, _native))


@_operation
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array.flat[index : index + lanes] = value`, with no bounds check."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, value), 4)

    return (types.void(array, types.intp, value), build) if _is_packed(array) else None


def _splatting(kind: Any) -> Any:
    def splat(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            empty = kind.lowered(ir.Undefined)
            first = builder.insert_element(empty, arguments[0], ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, kind.picks([0] * kind.lanes))

        return kind(types.float32), build

    return _operation(splat)


#: One number in every lane.
splat, splat_wide, splat_native = map(_splatting, (_vector, _wide, _native))


@_operation
def shuffle(typing: Any, a: Any, b: Any, lanes: Any) -> Any:
    """Pick lanes by a literal such as "10325476": hex digits 0 to 7 are a's, 8 to f are b's.

    Sixteen lanes are shuffled as two groups of eight.
    """
    if not isinstance(lanes, types.StringLiteral):
        return None
    pattern = [divmod(int(digit, 16), LANES) for digit in lanes.literal_value]
    groups = range(0, a.lanes, LANES)
    picks = a.picks([side * a.lanes + group + lane for group in groups for side, lane in pattern])

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.shuffle_vector(arguments[0], arguments[1], picks)

    return a(a, a, lanes), build


def _lanewise(emit: Any) -> Any:
    """An operation on two vectors, whose instructions `emit(builder, a, b)` writes."""

    def lanewise(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *arguments)

        return a(a, a), build

    return _operation(lanewise)


#: Both give `b` where either is NaN, as the processor's own instructions do.
minimum = _lanewise(lambda emit, a, b: emit.select(emit.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda emit, a, b: emit.select(emit.fcmp_ordered(">", a, b), a, b))


@_operation
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where there is one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(a.lowered, [a.lowered] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fmuladd.v{a.lanes}f32")
        return builder.call(fused, arguments)

    return a(a, a, a), build


def _define(name: str, instruction: str) -> None:
    def resolve(context: Any) -> Any:
        return lambda a, b: a if a == b and isinstance(a, _VectorType) else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))

    for spelling in (name, "i" + name):
        type_callable(getattr(operator, spelling))(resolve)
        lower_builtin(getattr(operator, spelling), _VectorType, _VectorType)(build)


_define("add", "fadd")
_define("sub", "fsub")
_define("mul", "fmul")
_define("truediv", "fdiv")

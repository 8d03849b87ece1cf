"""Eight or sixteen float32 lanes as one Numba value, for loops that LLVM does not vectorise well.

They have `+`, `-`, `*` and `/`, which LLVM lowers to what the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
#: One register under AVX-512, and two or four elsewhere.
WIDE_LANES = 16
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
#: For loops that need all the registers. Numba keeps a cache for each kind of processor.
NATIVE_LANES = WIDE_LANES if "+avx512f" in _FEATURES else LANES
DOUBLE_LANES = NATIVE_LANES // 2


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lanes: int, bits: int = 32) -> None:
        super().__init__(name=f"float{bits}x{lanes}")
        self.lanes, self.bits = lanes, bits

    @property
    def lowered(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), self.lanes)


_vector, _wide, _native = map(VectorType, (LANES, WIDE_LANES, NATIVE_LANES))


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.lowered)


def operation(definition: Any) -> Any:
    return intrinsic(prefer_literal=True)(definition)


def _is_packed(array: Any, bits: int = 32) -> bool:
    number = getattr(types, f"float{bits}")
    return isinstance(array, types.Array) and array.dtype == number and array.layout == "C"


def emit_picks(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _emit_splat(builder: Any, number: Any, kind: Any) -> Any:
    first = builder.insert_element(kind.lowered(ir.Undefined), number, ir.IntType(32)(0))
    return emit_picks(builder, first, first, [0] * kind.lanes)


def _emit_spread(builder: Any, address: Any, kind: Any) -> Any:
    return _emit_splat(builder, builder.load(address), kind)


def _emit_load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.lowered.as_pointer()), align=4)


def _emit_store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), 4)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]], inbounds=True)


def _block_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    first, stride = _address(context, builder, signature, arguments), arguments[2]
    return [builder.gep(first, [builder.mul(stride, stride.type(i))], True) for i in range(8)]


def _loading(kind: Any) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, *call: Any) -> Any:
            return _emit_load(builder, _address(context, builder, *call), kind)

        return (kind(array, types.intp), build) if _is_packed(array, kind.bits) else None

    return operation(load)


#: `array.flat[index : index + lanes]` of a C-contiguous float32 array, with no bounds check.
load, load_wide, load_native = map(_loading, (_vector, _wide, _native))
#: The same of a float64 array. Such vectors have only the four operators, and `store`.
load_doubles = _loading(VectorType(DOUBLE_LANES, 64))


@operation
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array.flat[index : index + lanes] = value`, with no bounds check."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _emit_store(builder, _address(context, builder, signature, arguments), arguments[2])

    return (types.void(array, types.intp, value), build) if _is_packed(array, value.bits) else None


def _loading_block(kind: Any, emit: Any) -> Any:
    def load_block(typing: Any, array: Any, index: Any, stride: Any) -> Any:
        block = types.UniTuple(kind, 8)

        def build(context: Any, builder: Any, *call: Any) -> Any:
            rows = [emit(builder, at, kind) for at in _block_addresses(context, builder, *call)]
            return context.make_tuple(builder, block, rows)

        return (block(array, types.intp, types.intp), build) if _is_packed(array) else None

    return operation(load_block)


#: Eight vectors, `stride` apart from `index` on.
load_block, load_native_block = (_loading_block(kind, _emit_load) for kind in (_vector, _native))
#: Eight numbers from the same places, each in every lane.
splat_block, splat_wide_block, splat_native_block = (
    _loading_block(kind, _emit_spread) for kind in (_vector, _wide, _native)
)


@operation
def store_block(typing: Any, array: Any, index: Any, stride: Any, block: Any) -> Any:
    """Up to eight vectors."""

    def build(context: Any, builder: Any, *call: Any) -> None:
        for i, at in enumerate(_block_addresses(context, builder, *call)[: len(block)]):
            _emit_store(builder, at, builder.extract_value(call[1][3], i))

    return (types.void(array, types.intp, types.intp, block), build) if _is_packed(array) else None


def _splatting(kind: Any) -> Any:
    def splat(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _emit_splat(builder, arguments[0], kind)

        return kind(types.float32), build

    return operation(splat)


#: One number in every lane.
splat, splat_wide, splat_native = map(_splatting, (_vector, _wide, _native))


def _define(name: str, instruction: str) -> None:
    def resolve(context: Any) -> Any:
        return lambda a, b: a if a == b and isinstance(a, VectorType) else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))

    for spelling in (name, "i" + name):
        type_callable(getattr(operator, spelling))(resolve)
        lower_builtin(getattr(operator, spelling), VectorType, VectorType)(build)


_define("add", "fadd")
_define("sub", "fsub")
_define("mul", "fmul")
_define("truediv", "fdiv")

"""Blocks of eight vectors, and arithmetic on them that costs little to compile.

Numba spends a fifth of a second on each helper, however small. A `traced` function is instead run
by Python, on stand-ins that write down its instructions, so it may use loops, lists and other plain
functions. Sixteen lanes are two 8×8 blocks side by side.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partialmethod
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from deblur_kernels import simd

Block: TypeAlias = Sequence[Any]


class _Traced:
    """A vector in a `traced` function. A number beside it counts for every lane."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def combined(self, emit: Callable[..., Any], other: Any) -> "_Traced":
        second = other.value if isinstance(other, _Traced) else self.value.type(float(other))
        return _Traced(self.builder, emit(self.builder, self.value, second))

    def _arithmetic(self, name: str, other: Any) -> "_Traced":
        return self.combined(lambda emit, *ab: getattr(emit, name)(*ab, flags=["contract"]), other)

    __add__ = __radd__ = partialmethod(_arithmetic, "fadd")
    __mul__ = __rmul__ = partialmethod(_arithmetic, "fmul")
    __sub__, __truediv__ = partialmethod(_arithmetic, "fsub"), partialmethod(_arithmetic, "fdiv")

    def __rtruediv__(self, number: float) -> "_Traced":
        return _Traced(self.builder, self.value.type(float(number))) / self

    def _selected(self, comparison: str, other: Any) -> "_Traced":
        """It gives `other` where either is NaN, as the processor's own instructions do."""
        return self.combined(
            lambda emit, a, b: emit.select(emit.fcmp_ordered(comparison, a, b), a, b), other
        )

    at_most, at_least = partialmethod(_selected, "<"), partialmethod(_selected, ">")

    def shuffled(self, other: Any, digits: str) -> "_Traced":
        """Pick lanes by hex digits such as "10325476": 0 to 7 are its own, and 8 to f the other's.

        Sixteen lanes are shuffled as two groups of eight.
        """
        pattern, count = [divmod(int(digit, 16), 8) for digit in digits], self.value.type.count
        groups = range(0, count, 8)
        lanes = [side * count + group + lane for group in groups for side, lane in pattern]
        return self.picked(other, lanes)

    def picked(self, other: "_Traced", lanes: Iterable[int]) -> "_Traced":
        """The other's lanes are numbered after its own."""
        return self.combined(lambda emit, a, b: simd.emit_picks(emit, a, b, list(lanes)), other)

    def beside(self, other: "_Traced") -> "_Traced":
        """Eight lanes, and the other's too if a native vector has room for them."""
        return self.picked(other, range(simd.NATIVE_LANES))


def _stand_in(builder: Any, kind: Any, value: Any = None) -> Any:
    if isinstance(kind, simd.VectorType):
        return _Traced(builder, value or kind.lowered(ir.Undefined))
    parts = cgutils.unpack_tuple(builder, value) if value else [None] * len(kind)
    return [_stand_in(builder, *pair) for pair in zip(kind, parts, strict=True)]


def _kind(result: Any) -> Any:
    if isinstance(result, _Traced):
        return simd.VectorType(result.value.type.count)
    return types.Tuple([_kind(each) for each in result])


def traced(function: Callable[..., Any]) -> Any:
    """Offer kernels a function that takes and gives vectors, or sequences of them."""

    def packed(context: Any, builder: Any, result: Any) -> Any:
        if isinstance(result, _Traced):
            return result.value
        parts = [packed(context, builder, each) for each in result]
        return context.make_tuple(builder, _kind(result), parts)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        inputs = _stand_in(builder, signature.args[0], arguments[0])
        return packed(context, builder, function(*inputs))

    def typed(typing: Any, *kinds: Any) -> Any:
        # A first run, whose instructions are thrown away, shows the type of the result.
        scrap = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "scrap")
        inputs = _stand_in(ir.IRBuilder(scrap.append_basic_block()), kinds)
        return _kind(function(*inputs))(types.StarArgTuple.from_types(kinds)), build

    return simd.operation(typed)


@traced
def plus_scaled(block: Block, weight: Any, other: Block) -> Block:
    """block + weight other, for as many vectors as `block` has."""
    return [a + weight * b for a, b in zip(block, other, strict=False)]


def transposed(rows: Block) -> Block:
    for gap, low, high in (
        (1, "08194c5d", "2a3b6e7f"),
        (2, "018945cd", "23ab67ef"),
        (4, "012389ab", "4567cdef"),
    ):
        rows = [rows[i & ~gap].shuffled(rows[i | gap], high if i & gap else low) for i in range(8)]
    return [rows[i] for i in (0, 2, 1, 3, 4, 6, 5, 7)]


def total(lanes: Any) -> Any:
    """The sum of eight lanes, in each of them."""
    for pattern in ("45670123", "23016745", "10325476"):
        lanes = lanes + lanes.shuffled(lanes, pattern)
    return lanes

"""Loops along a row that work on several neighbouring values at once, in the CPU's vector lanes.

numba finds such instructions by itself only in the simplest loops, and takes seconds to look. Here
a loop's body is run once, while its kernel compiles, on `Value`s that write down what is done to
them. So Python's own `if` and `for` cost nothing afterwards, but cannot depend on a `Value`.
LLVM turns the record into the instructions of whichever CPU it is on.
"""

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from functools import reduce
from itertools import zip_longest
from operator import index as index_of
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_BYTE, _INT, _INDEX = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_SINGLE, _DOUBLE = ir.FloatType(), ir.DoubleType()
# Arithmetic on two kinds is done in the later one. Only indices have a sign.
_KINDS = [_BYTE, ir.IntType(16), _INT, _INDEX, _SINGLE, _DOUBLE]

_builder: ContextVar[Any] = ContextVar("builder")


class Value:
    """One number, or one in each lane."""

    __array_ufunc__ = None  # so that a NumPy scalar on the left leaves the arithmetic to us

    def __init__(self, code: Any, factors: tuple[Any, ...] = ()) -> None:
        self.code, self.factors = code, factors
        self.lanes: int = getattr(code.type, "count", 0)
        self.kind = code.type.element if self.lanes else code.type

    def __add__(self, other: Any) -> "Value":
        """A product is fused here, not at LLVM's whim, so that every lane rounds alike."""
        kind, (a, b) = _alike(self, other)
        for product, rest in ((other, a), (self, b)):
            if getattr(product, "factors", ()) and product.code.type == a.type:
                return _call("fmuladd", *product.factors, rest)
        return Value(_emit("add", kind, a, b))

    def __mul__(self, other: Any) -> "Value":
        kind, pair = _alike(self, other)
        return Value(_emit("mul", kind, *pair), pair if _is_real(kind) else ())

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Value":
        if self.factors:
            return -Value(self.factors[0]) * Value(self.factors[1])
        return Value(_emit("neg", self.kind, self.code))

    def __sub__(self, other: Any) -> "Value":
        return self + -(other.to(_alike(self, other)[0]) if isinstance(other, Value) else other)

    def __rsub__(self, other: Any) -> "Value":
        return -self + other

    def __truediv__(self, other: Any) -> "Value":
        return Value(_builder.get().fdiv(*_alike(self, other)[1]))

    def __rtruediv__(self, other: Any) -> "Value":
        return Value(_builder.get().fdiv(*_alike(other, self)[1]))

    def rounded(self) -> "Value":
        """A product that is not to be fused with a sum, as in NumPy."""
        return Value(self.code)

    def __abs__(self) -> "Value":
        return _call("fabs", self.code)

    def __bool__(self) -> bool:
        raise TypeError("A Value is not known until the kernel runs.")

    def to(self, kind: Any = _SINGLE) -> "Value":
        """As float32, or another kind. Pixels lose their fraction, and stop at the kind's ends.

        What becomes an integer must lie within ±2³¹.
        """
        if kind == self.kind:
            return self
        builder, code = _builder.get(), self.code
        wider = _KINDS.index(kind) > _KINDS.index(self.kind)
        target, whole = (ir.VectorType(k, self.lanes) if self.lanes else k for k in (kind, _INT))
        if _is_real(self.kind) and _is_real(kind):
            return Value((builder.fpext if wider else builder.fptrunc)(code, target))
        if _is_real(self.kind):
            number = builder.fptosi(code, whole)
            for comparison, limit in ((">", 0), ("<", 2**kind.width - 1)):
                pair = number, _spread(limit, _INT, self.lanes)
                number = builder.select(builder.icmp_signed(comparison, *pair), *pair)
            return Value(number).to(kind)
        if _is_real(kind):
            return Value(builder.sitofp(self.to(_INT).code, target))
        return Value((builder.zext if wider else builder.trunc)(code, target))


class Place(Value):
    """A loop's `x`: the first of `count` neighbouring positions."""

    def __init__(self, code: Any, count: int) -> None:
        super().__init__(code)
        self.count = count

    def __add__(self, offset: Any) -> "Place":
        return Place(super().__add__(offset).code, self.count)


class Array:
    """A C-contiguous array. Indexed with `x`, or with integers in lanes, it gives a value in each.

    Indices are not checked, and none may be negative. With `x` and then `:n`, the last axis has
    a length of n, and there is a list of n values.
    """

    def __init__(self, array: Any) -> None:
        self._data, self.kind = array.data, array.data.type.pointee
        self.shape = [Value(n) for n in cgutils.unpack_tuple(_builder.get(), array.shape)]

    def __getitem__(self, key: Any) -> Any:
        builder, (pointers, lanes, step) = _builder.get(), self._located(key)
        if self.kind == _BYTE and step == 3 and lanes >= 8:
            return _byte_triples(pointers[0], lanes)
        loaded = [builder.load(pointer, align=1) for pointer in pointers]
        if step:
            return [_shuffled(loaded[0], range(k, lanes * step, step)) for k in range(step)]
        if len(loaded) == 1:
            return Value(loaded[0])
        gathered = ir.VectorType(self.kind, lanes)(None)
        for lane, value in enumerate(loaded):
            gathered = builder.insert_element(gathered, value, _INT(lane))
        return Value(gathered)

    def __setitem__(self, key: Any, value: Any) -> None:
        pointers, lanes, step = self._located(key)
        if step:
            joined = _joined([_spread(each, self.kind, lanes) for each in value])
            value = _shuffled(joined, [k * lanes + x for x in range(lanes) for k in range(step)])
        else:
            value = Value(_spread(value, self.kind, lanes))
        for lane, pointer in enumerate(pointers):
            part = _lane(value, lane) if len(pointers) > 1 else value
            _builder.get().store(part.code, pointer, align=1)

    def _located(self, key: Any) -> tuple[list[Any], int, int]:
        """One pointer if the lanes lie side by side, or else one for each; the lanes; the n."""
        builder, (*key, last) = _builder.get(), key if isinstance(key, tuple) else (key,)
        step = last.stop if isinstance(last, slice) else 0
        key.append(0 if step else last)
        lanes = max(getattr(i, "count", getattr(i, "lanes", 0)) for i in key)

        def pointer(lane: int) -> Any:
            offset = Value(_INDEX(0))
            for index, length in zip(key, self.shape, strict=True):
                offset = offset * length + _lane(index, lane)
            return builder.gep(self._data, [offset.code], inbounds=True)

        if not (step or isinstance(last, Place) or lanes == 1):
            return [pointer(lane) for lane in range(lanes or 1)], lanes, 0
        vector = ir.VectorType(self.kind, lanes * (step or 1))
        return [builder.bitcast(pointer(0), vector.as_pointer())], lanes, step


def lanewise(
    body: Callable[..., None], lanes: int = 16, padded: bool = False
) -> Callable[..., None]:
    """Turn `body(x, ...)` into `loop(count, ...)`, which a kernel calls for x in range(count).

    Arrays become `Array`s and numbers `Value`s, also in tuples. Constants stay as they are.
    More `lanes` keep the CPU busy through a long chain of steps. What is left over is done one at
    a time, unless the arrays are `padded` to allow for a last full step.
    """

    def generate(context: Any, builder: Any, signature: Any, codes: Sequence[Any]) -> None:
        def wrapped(kind: Any, code: Any) -> Any:
            if isinstance(kind, types.Literal):
                return kind.literal_value
            if isinstance(kind, types.Array):
                assert kind.layout == "C"
                return Array(context.make_array(kind)(context, builder, code))
            if isinstance(kind, types.BaseTuple):
                parts = map(wrapped, cast(Any, kind), cgutils.unpack_tuple(builder, code))
                return getattr(getattr(kind, "instance_class", None), "_make", tuple)(parts)
            return Value(code)

        _builder.set(builder)
        count, arguments = codes[0], wrapped(signature.args[1], codes[1])
        whole = Value(count if padded else builder.and_(count, _INDEX(-lanes)))
        for start, stop, step in [(0, whole, lanes)] + [(whole, Value(count), 1)] * (not padded):
            for x in steps(start, stop, step):
                body(Place(x.code, step), *arguments)

    def loop(_: Any, count: Any, *arguments: Any) -> tuple[Any, Any]:
        return types.void(types.int64, types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(prefer_literal=True)(loop)


def _next_span(_: Any, turns: Any) -> tuple[Any, Any]:
    """In a kernel: a start and stop from `pool.in_turns`. Once they are equal, ask no more."""

    def generate(context: Any, builder: Any, signature: Any, codes: Sequence[Any]) -> Any:
        data = context.make_array(turns)(context, builder, codes[0]).data
        first = builder.gep(data, [builder.atomic_rmw("add", data, _INDEX(1), "monotonic")])
        ends = [builder.load(builder.gep(first, [_INDEX(k)])) for k in range(2)]
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(types.int64, 2)(turns), generate


next_span: Callable[..., tuple[int, int]] = intrinsic(_next_span)


def steps(start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
    """A `range` whose ends are known only when the kernel runs."""
    builder, ends = _builder.get(), [_spread(n, _INDEX, 0) for n in (start, stop, step)]
    with cgutils.for_range_slice(builder, *ends) as (index, _):
        yield Value(index)
        last = builder.block
    # Unrolling would take longer to compile than all the rest, for nothing.
    module = builder.module
    rolled = module.add_metadata(["llvm.loop.unroll.disable"])
    name = module.add_metadata([module.get_unique_name("loop") + last.name + last.parent.name])
    name.operands = (name, rolled)
    last.terminator.set_metadata("llvm.loop", name)


def over(count: Any, term: Callable[[Any], Value], combine: Any = Value.__add__) -> Value:
    """The sum of `term(i)` for i in range(count), or another combination. There must be one."""
    return folded(1, count, [term(0)], lambda index, so_far: [combine(so_far, term(index))])[0]


def folded(
    start: Any, stop: Any, values: list[Value], step: Callable[..., list[Value]]
) -> list[Value]:
    """`values = step(i, *values)` for i in range(start, stop)."""
    builder = _builder.get()
    slots = [cgutils.alloca_once_value(builder, value.code) for value in values]
    for index in steps(start, stop):
        following = step(index, *(Value(builder.load(slot)) for slot in slots))
        for slot, value in zip(slots, following, strict=True):
            builder.store(value.code, slot)
    return [Value(builder.load(slot)) for slot in slots]


def running_sum(values: Value, totals: Array, index: Any) -> Value:
    """`totals[index]` plus the `values` up to each lane. All of them are then added to it."""
    lanes, step, before = values.lanes, 1, totals[index]
    while step < lanes:
        order = [lane // step * step - 1 if lane & step else lanes for lane in range(lanes)]
        values, step = values + _shuffled(values.code, order), 2 * step
    totals[index] = before + _lane(values, lanes - 1)
    return before + values


def if_positive(
    test: Value, then: Callable[[], list[Value]], otherwise: list[Value]
) -> list[Value]:
    """Skip work, if no lane of `test` is above 0. Lanes that are not must come out the same."""
    builder = _builder.get()
    above = builder.fcmp_ordered(">", *_alike(test, 0)[1])
    bits = builder.bitcast(above, ir.IntType(test.lanes or 1))
    slots = [cgutils.alloca_once_value(builder, value.code) for value in otherwise]
    with builder.if_then(builder.icmp_unsigned("!=", bits, bits.type(0))):
        for slot, value in zip(slots, then(), strict=True):
            builder.store(value.code, slot)
    return [Value(builder.load(slot)) for slot in slots]


def larger(*values: Any) -> Value:
    """Where one is NaN, the later."""
    return reduce(lambda a, b: _chosen(">", a, b), values)


def smaller(*values: Any) -> Value:
    return reduce(lambda a, b: _chosen("<", a, b), values)


def clipped(value: Any, low: Any, high: Any) -> Value:
    return smaller(larger(value, low), high)


def sqrt(value: Value) -> Value:
    return _call("sqrt", value.code)


def _chosen(comparison: str, first: Any, second: Any) -> Value:
    builder, (kind, pair) = _builder.get(), _alike(first, second)
    whole = builder.icmp_signed if kind == _INDEX else builder.icmp_unsigned
    compare = builder.fcmp_ordered if _is_real(kind) else whole
    return Value(builder.select(compare(comparison, *pair), *pair))


def _is_real(kind: Any) -> bool:
    return kind in (_SINGLE, _DOUBLE)


def _emit(name: str, kind: Any, *codes: Any) -> Any:
    return getattr(_builder.get(), "f" * _is_real(kind) + name)(*codes)


def _call(name: str, *codes: Any) -> Value:
    builder, first = _builder.get(), Value(codes[0])
    name = f"llvm.{name}.{f'v{first.lanes}' * bool(first.lanes)}{first.kind.intrinsic_name}"
    signature = ir.FunctionType(codes[0].type, [code.type for code in codes])
    return Value(
        builder.call(cgutils.get_or_insert_function(builder.module, signature, name), codes)
    )


def _alike(*operands: Any) -> tuple[Any, tuple[Any, ...]]:
    """The kind in which they are combined, and each in that kind and in as many lanes."""
    values = [each for each in operands if isinstance(each, Value)]
    kind = max((value.kind for value in values), key=_KINDS.index)
    lanes = max(value.lanes for value in values)
    return kind, tuple(_spread(each, kind, lanes) for each in operands)


def _spread(value: Any, kind: Any, lanes: int) -> Any:
    if not isinstance(value, Value):
        constant = kind(float(value) if _is_real(kind) else index_of(value))
        return ir.VectorType(kind, lanes)(constant) if lanes else constant
    value = value.to(kind)
    if value.lanes == lanes:
        return value.code
    first = _builder.get().insert_element(ir.VectorType(kind, 1)(None), value.code, _INT(0))
    return _shuffled(first, [0] * lanes).code


def _lane(value: Any, lane: int) -> Any:
    if isinstance(value, Place):
        return Value(value.code) + lane
    if getattr(value, "lanes", 0):
        return Value(_builder.get().extract_element(value.code, _INT(lane)))
    return value


def _shuffled(code: Any, order: Sequence[int], second: Any = None) -> Value:
    """Lanes past the last are those of `second`, or else 0."""
    mask = ir.VectorType(_INT, len(order))(list(order))
    return Value(_builder.get().shuffle_vector(code, second or code.type(None), mask))


def _joined(codes: list[Any]) -> Any:
    """End to end, with zeros up to a power of two."""
    while len(codes) > 1:
        pairs = zip_longest(codes[::2], codes[1::2])
        codes = [_shuffled(a, range(2 * a.type.count), b).code for a, b in pairs]
    return codes[0]


def _byte_triples(pointer: Any, lanes: int) -> list[Value]:
    """Each as int32. Most CPUs shuffle only within 16 bytes, so every four pixels get their own."""
    builder, piece = _builder.get(), ir.VectorType(_BYTE, 16)
    first = builder.bitcast(pointer, _BYTE.as_pointer())
    starts = [min(3 * x, 3 * lanes - 16) for x in range(0, lanes, 4)]
    pointers = (builder.bitcast(builder.gep(first, [_INT(n)]), piece.as_pointer()) for n in starts)
    pieces = _joined([builder.load(pointer, align=1) for pointer in pointers])
    places = [x // 4 * 16 + 3 * x - starts[x // 4] for x in range(lanes)]
    orders = ([n for at in places for n in (at + k, *[4 * lanes] * 3)] for k in range(3))
    words = (_shuffled(pieces, order).code for order in orders)
    return [Value(builder.bitcast(each, ir.VectorType(_INT, lanes))) for each in words]


def store_pixels(
    out: Array, y: Value, x: Place, bands: list[Value], limits: list[Value], rest: list[Value]
) -> None:
    """Store real `bands` cut to `limits`, followed by the `rest` of the channels as they are."""
    if out.kind == _BYTE:  # Four times as many are clipped at once.
        limits = [limit.to(_BYTE) for limit in limits]
        if len(bands) == 3 and not rest and x.count % 16 == 0 and _has_avx2():
            (pointer,), *_ = out._located((y, x, slice(3)))
            return _store_byte_triples(pointer, bands, limits)
        bands = [value.to(_BYTE) for value in bands]
    out[y, x, : len(bands + rest)] = [clipped(value, *limits) for value in bands] + rest


def _has_avx2() -> bool:
    return "+avx2" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def _store_byte_triples(pointer: Any, bands: list[Value], limits: list[Value]) -> None:
    """AVX2 narrows each half of a vector apart. LLVM would sort the lanes after every step."""
    builder, lanes = _builder.get(), bands[0].lanes
    first = builder.bitcast(pointer, _BYTE.as_pointer())

    def narrowed(name: str, kind: Any, *pair: Any) -> Any:
        signature = ir.FunctionType(ir.VectorType(kind, 256 // kind.width), [pair[0].type] * 2)
        name = f"llvm.x86.avx2.{name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), pair)

    def words(*parts: tuple[Value, int]) -> Any:
        reals = (_shuffled(band.code, range(x, x + 8)).code for band, x in parts)
        wholes = (builder.fptosi(each, ir.VectorType(_INT, 8)) for each in reals)
        return narrowed("packssdw", ir.IntType(16), *wholes)

    red, green, blue = bands
    for x in range(0, lanes, 8):
        if x % 16 == 0:
            blues = words((blue, x), (blue, x + 8))
        fours = clipped(
            Value(narrowed("packuswb", _BYTE, words((red, x), (green, x)), blues)), *limits
        )
        order = [n + k for n in range(4) for k in (0, 4, 12 if x % 16 else 8)]
        both = [*order, *[32] * 4, *(16 + n for n in order), *[32] * 4]
        pixels = _shuffled(fours.code, both).code
        for start, at in ((0, x), (16, x + 4)):  # What spills over is overwritten by the next four.
            piece = _shuffled(pixels, range(start, start + min(16, 3 * (lanes - at)))).code
            place = builder.bitcast(builder.gep(first, [_INT(3 * at)]), piece.type.as_pointer())
            builder.store(piece, place, align=1)

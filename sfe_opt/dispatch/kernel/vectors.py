"""Arithmetic on `WIDTH` numbers at once, and loops that use it on padded arrays.

The compiler's own vector loops start at about 32 numbers and finish one at a time, which is most of a small grid.
LLVM splits these vectors to fit whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sfe_opt.common import Array
from sfe_opt.dispatch.arrays import WIDTH
from sfe_opt.dispatch.kernel.compiled import inlined

_DOUBLES, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _Vector(types.Type):
    pass


_VECTOR = _Vector("Vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """A function whose code `emit` writes in place. It gets the builder, and an array as the address of its data."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        made = emit(builder, *given)
        return context.get_dummy_value() if result is types.none else made

    typers = (
        lambda _, a: (result(a), generate),
        lambda _, a, b: (result(a, types.intp if isinstance(b, types.Integer) else b), generate),
        lambda _, a, b, c: (result(a, types.intp, c), generate),
    )
    return intrinsic(typers[emit.__code__.co_argcount - 2])


def _address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), values, **flags)


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_DOUBLES(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _packed(builder: Any, numbers: Any) -> Any:
    """A vector that starts with a tuple of numbers, and ends with zeros."""
    vector = _DOUBLES(None)
    for i in range(len(numbers.type)):
        vector = builder.insert_element(vector, builder.extract_value(numbers, i), _INT(i))
    return vector


def _total(builder: Any, vector: Any) -> Any:
    """The order of the sum is fixed at compilation, so results repeat."""
    zero = ir.DoubleType()(-0.0)
    return _call(builder, f"vector.reduce.fadd.v{WIDTH}f64", zero.type, zero, vector, fastmath=("reassoc",))


def _exceeds(builder: Any, left: Any, right: Any) -> Any:
    """A bit for each place at which the left is the larger."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(WIDTH)), ir.IntType(64))


def _prefetch(builder: Any, data: Any, index: Any) -> Any:
    address = builder.bitcast(builder.gep(data, [index]), ir.IntType(8).as_pointer())
    return _call(builder, "prefetch.p0", ir.VoidType(), address, _INT(0), _INT(3), _INT(1))


# A vector is loaded from an array and stored in it at an index, which counts numbers whatever the array's shape.
load = _instruction(_VECTOR, lambda builder, data, index: builder.load(_address(builder, data, index), align=8))
store = _instruction(types.none, lambda builder, data, i, value: builder.store(value, _address(builder, data, i), 8))
prefetch = _instruction(types.none, _prefetch)
repeated = _instruction(_VECTOR, _repeated)
packed = _instruction(_VECTOR, _packed)
sizes = _instruction(_VECTOR, lambda builder, vector: _call(builder, f"fabs.v{WIDTH}f64", _DOUBLES, vector))
total = _instruction(types.float64, _total)
exceeds = _instruction(types.int64, _exceeds)
lowest_bit = _instruction(types.int64, lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))


def _define(operation: Any, name: str) -> None:
    type_callable(operation)(lambda _: lambda left, right: _VECTOR if left == right == _VECTOR else None)
    lower_builtin(operation, _Vector, _Vector)(
        lambda _, builder, __, values: getattr(builder, name)(*values, flags=("contract",))
    )


for _operation, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _name)


@inlined
def dot(left: Array, right: Array) -> float:
    sums = repeated(0.0)
    for i in range(0, len(left), WIDTH):
        sums = sums + load(left, i) * load(right, i)
    return total(sums)


@inlined
def add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(0, len(target), WIDTH):
        store(target, i, load(target, i) + repeated(factor) * load(source, i))


@inlined
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value

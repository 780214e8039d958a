"""The innermost loop of building a table, written for the processor's vectors.

Each lane is a state of the task, and adds up its suppliers in their order. So the result is the
same on every processor, which it would not be if the compiler were left to regroup the sums.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from matcher.model.arrays import Floats

LANES = 16

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _add_surpluses(_: Any, *arrays: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        nets, weights, *rest = (context.make_array(kind)(context, builder, a) for kind, a in given)
        places = [builder.bitcast(lanes.data, _VECTOR.as_pointer()) for lanes in rest]
        adds, *sums = (builder.load(place, align=8) for place in places)
        rates, surpluses = (cgutils.alloca_once_value(builder, start) for start in sums)
        zeros = ir.Constant(_VECTOR, None)
        with cgutils.for_range(builder, nets.nitems) as loop:
            net, weight = (_spread(builder, a.data, loop.index) for a in (nets, weights))
            surplus = builder.fadd(net, adds)
            weight = builder.select(builder.fcmp_ordered(">", surplus, zeros), weight, zeros)
            for total, more in ((rates, weight), (surpluses, builder.fmul(weight, surplus))):
                builder.store(builder.fadd(builder.load(total), more), total)
        for total, place in zip((rates, surpluses), places[1:], strict=True):
            builder.store(builder.load(total), place, align=8)
        return context.get_dummy_value()

    return types.void(types.StarArgTuple.from_types(arrays)), emit


def _spread(builder: Any, data: Any, index: Any) -> Any:
    number, lane = builder.load(builder.gep(data, [index])), ir.IntType(32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, lane(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(lane, LANES), None))


add_surpluses = cast(
    Callable[[Floats, Floats, Floats, Floats, Floats], None], intrinsic(_add_surpluses)
)
"""`add_surpluses(nets, weights, adds, rates, surpluses)`, of which the last three have LANES each.

For each supplier and each lane where z = net + adds is positive, it adds the supplier's weight to
the rate, and weight × z to the surplus.
"""

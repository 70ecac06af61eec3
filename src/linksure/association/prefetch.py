"""Asking the processor for memory before it is needed, from inside a kernel."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic


def _typed(_: Any, array: Any, index: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _: Any, values: list[Any]) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_every_cache, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(fetch, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return types.void(array, index), emit


prefetch: Callable[[Any, int], None] = (
    (lambda array, index: None) if config.DISABLE_JIT else intrinsic(_typed)
)
"""``prefetch(array, index)`` is only a hint: it changes nothing, and any index is safe."""

"""Close to the processor: arrays indexed without a test for a negative index, and prefetching."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, models, register_model
from numba.np.arrayobj import load_item, store_item


class ForwardArray(types.Array):
    """A flat array whose integer indexes are taken as unsigned. A slice of it is a plain array."""

    def __init__(self, dtype: types.Type) -> None:
        super().__init__(dtype, 1, "C", name=f"forward({dtype})")

    @property
    def plain(self) -> types.Array:
        return types.Array(self.dtype, 1, "C")

    def can_convert_to(self, context: Any, other: types.Type) -> Any:
        return Conversion.safe if other == self.plain else super().can_convert_to(context, other)

    def unify(self, context: Any, other: types.Type) -> Any:
        return self.plain.unify(context, other)


register_model(ForwardArray)(models.ArrayModel)


def forward_array(
    context: Any, builder: ir.IRBuilder, array_type: ForwardArray, address: Any, length: Any, size: Any
) -> ir.Value:
    """The value of an array over memory that someone else keeps alive. `size` is that of an item."""
    model = context.data_model_manager[array_type]
    fields = [ir.Constant(field, None) for field in model.get_value_type().elements]
    fields[model.get_field_position("itemsize")] = size
    fields[model.get_field_position("strides")] = ir.Constant.literal_array([size])
    data = builder.inttoptr(address, fields[model.get_field_position("data")].type)
    array = model.set(builder, ir.Constant.literal_struct(fields), data, "data")
    array = model.set(builder, array, length, "nitems")
    return builder.insert_value(array, length, [model.get_field_position("shape"), 0])


@lower_cast(ForwardArray, types.Array)
def _as_plain(context: Any, builder: ir.IRBuilder, source: Any, target: Any, array: Any) -> Any:
    return array


@lower_builtin(operator.getitem, ForwardArray, types.Integer)
def _get(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
    return load_item(
        context, builder, signature.args[0], _item_address(context, builder, signature, arguments)
    )


@lower_builtin(operator.setitem, ForwardArray, types.Integer, types.Any)
def _set(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
    array_type, _, value_type = signature.args
    value = context.cast(builder, arguments[2], value_type, array_type.dtype)
    store_item(context, builder, array_type, value, _item_address(context, builder, signature, arguments))


def _item_address(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
    """A tenth of the instructions of Numba's general indexing, and that much quicker to compile."""
    model = context.data_model_manager[signature.args[0]]
    index = context.cast(builder, arguments[1], signature.args[1], types.uintp)
    if context.enable_boundscheck:
        outside = builder.icmp_unsigned(">=", index, model.get(builder, arguments[0], "nitems"))
        with cgutils.if_unlikely(builder, outside):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(model.get(builder, arguments[0], "data"), [index], inbounds=True)


@intrinsic
def prefetch(context: Any, array_type: types.Array, index_type: types.Integer) -> Any:
    """`prefetch(array, index)` starts loading an item. Any index is safe."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> Any:
        data = context.data_model_manager[array_type].get(builder, arguments[0], "data")
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        hints = map(cgutils.int32_t, (0, 3, 1))  # to read, into every cache, as data
        builder.call(function, [address, *hints])
        return context.get_dummy_value()

    return types.void(array_type, types.intp), generate

"""Code for reading and writing the fields of structs."""

from dataclasses import replace
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr, signature

from ..kinds import Field, SpanOf, element_bytes
from ..struct import assign
from .calls import implements
from .datatypes import INT64, StructType, numba_type
from .spans import make_span, read, write


def _field_type(field: Field) -> Any:
    """The numba type as which a field reads."""
    if field.inline_shape and isinstance(field.kind, SpanOf):
        return numba_type(replace(field.kind, row_shape=field.inline_shape[1:]))
    return numba_type(field.kind)


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells numba's type inference the type of `struct.name`."""

    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        field = struct.struct.fields.get(name)
        return field and _field_type(field)


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    field = struct.struct.fields[name]
    address = builder.gep(value, [INT64(field.offset)], inbounds=True)
    if field.inline_shape is not None:
        return make_span(builder, address, field.size_bytes) if isinstance(field.kind, SpanOf) else address
    model = context.data_model_manager[_field_type(field)]
    return model.from_data(builder, read(builder, address, model.get_data_type(), "field"))


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, sig: Any, values: Any, name: str) -> None:
    field = sig.args[0].struct.fields[name]
    if field.inline_shape is not None:
        raise TypeError(f"{name} is stored in place, so it cannot be assigned")
    field_type = _field_type(field)
    value = context.cast(builder, values[1], sig.args[1], field_type)
    address = builder.gep(values[0], [INT64(field.offset)], inbounds=True)
    write(builder, address, context.data_model_manager[field_type].as_data(builder, value), "field")


@implements(assign)
def _assign(target: StructType, source: StructType) -> Any:
    def emit(_: Any, builder: Any, values: Any) -> None:
        cgutils.raw_memmove(builder, values[0], values[1], INT64(element_bytes(target.struct)), 1)

    return (signature(types.none, target, source), emit) if target == source else None

"""How compiled code holds the engine: through one pointer, and with no indexing from the end."""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)


class _Array(types.Array):
    """An array whose indices are never negative, which spares a test at each use."""


register_model(_Array)(models.ArrayModel)


def _forward(operation: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index, *rest = signature.args
        single = isinstance(index, types.Integer)
        unsigned = types.uintp if single else types.UniTuple(types.uintp, len(index))
        plain = signature.return_type(array.copy(), unsigned, *rest)
        place = context.cast(builder, args[1], index, unsigned)
        return context.get_function(operation, plain)(builder, (args[0], place, *args[2:]))

    return generate


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _Array, _index)(_forward(operator.getitem))
    lower_builtin(operator.setitem, _Array, _index, types.Any)(_forward(operator.setitem))


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(target.instance_class.__name__)


register_model(_Reference)(models.OpaqueModel)


@intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """A named tuple as one pointer. Numba would pass its arrays on as some 150 arguments."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)

    return _Reference(fields)(fields), generate


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:
        array = reference.target[reference.target.fields.index(name)]
        return _Array(array.dtype, array.ndim, array.layout, name=f"Forward({array})")


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, reference: Any, pointer: Any, name: str) -> Any:
    whole = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    return builder.load(
        cgutils.gep_inbounds(builder, whole, 0, reference.target.fields.index(name))
    )

"""Named tuples that kernels pass as one pointer.

numba passes a tuple as all of its numbers, seven or more for each array, and counts a reference to
every array in it. For a tuple as large as a model, that is much of the work of compiling.
"""

from typing import Any, TypeVar

import numba
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Kind = TypeVar("Kind", bound=type)


class _Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.fields, self.contents = record._fields, types.Tuple(tuple(map(numba.typeof, record)))
        super().__init__(name=f"{type(record).__name__}{self.contents}")


def by_reference(kind: Kind) -> Kind:
    """Let kernels read a named tuple through a pointer. They can neither make nor return one."""
    typeof_impl.register(kind)(lambda record, _: _Reference(record))
    return kind


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Any) -> None:
        contents = manager.lookup(reference.contents).get_value_type()
        super().__init__(manager, reference, contents.as_pointer())


@unbox(_Reference)
def _unbox(reference: Any, record: Any, call: Any) -> Any:
    """Put the contents on the stack, for as long as the call from Python lasts."""
    contents = call.unbox(reference.contents, record)
    place = cgutils.alloca_once_value(call.builder, contents.value)

    def release() -> None:
        call.context.nrt.decref(call.builder, reference.contents, contents.value)
        if contents.cleanup:
            contents.cleanup()

    return NativeValue(place, contents.is_error, release)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.fields, reference.contents, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: Any, place: Any, name: str) -> Any:
    index = reference.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, place, 0, index))
    return impl_ret_borrowed(context, builder, reference.contents[index], value)

"""A numba pipeline that asks LLVM for compact code.

LLVM would unroll and vectorise every loop, and do so again in each caller. Our loops are over a
few states, or are vectorised by hand, so that would only lengthen the first compilation.
"""

import contextlib
from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _CompactLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        with contextlib.suppress(AttributeError, ValueError):
            self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "compact_lowering"
    lowering_class = _CompactLower


class CompactCompiler(Compiler):
    """numba's usual passes, with the compact lowering in place of its own."""

    def define_pipelines(self) -> Any:
        """Return the one pipeline, or numba's own if that is no longer built as expected."""
        try:
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [
                (_CompactLowering if kind is NativeLowering else kind, description)
                for kind, description in pipeline.passes
            ]
            pipeline.finalize()
        except Exception:
            return super().define_pipelines()
        return [pipeline]

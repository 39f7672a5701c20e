"""Settling, from the data, the covariates on the streams' locations."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..covariates.columns import Observed
from ..covariates.design import Design, resolved
from ..emissions.family import Family
from ..streams.column import StreamColumn
from ..streams.family import Streams, covariates_of, may_grow
from ..support.uneven import is_uneven


def with_resolved_covariates(family: Family, rows: Observed) -> Family:
    """Give the streams' covariates their levels and knots, and uneven steps their growth."""
    if isinstance(family, Streams) and is_uneven(rows.source) and may_grow(family):
        step: Any = family.streams["step"]
        family = replace(
            family, streams={**family.streams, "step": replace(step, growth=step.growth or True)}
        )
    if not (isinstance(family, Streams) and covariates_of(family)):
        return family
    streams = {
        n: replace(s, covariates=resolved(s.covariates, rows)) for n, s in family.streams.items()
    }
    family = replace(family, streams=streams)
    for column in family.by_column:
        _check(column, rows)
    return family


def with_fitted_covariates(family: Family, rows: Observed) -> Family:
    """Check the streams' covariates for a fit, centre them, and scale their slopes' prior."""
    family = with_resolved_covariates(family, rows)
    if not (isinstance(family, Streams) and covariates_of(family)):
        return family
    streams = dict(family.streams)
    for column, x in zip(family.by_column, rows.values.T, strict=True):
        stream, design = column.stream, Design.fitted(column.stream.covariates, rows)
        if column.terms:
            basis = stream.basis or design.standardised(rows)[1] * column.unit(x)
            streams[column.name] = replace(
                stream, centre=stream.centre or design.centre, basis=basis
            )
    return replace(family, streams=streams)


def _check(column: StreamColumn, rows: Observed) -> None:
    stream, count = column.stream, len(column.terms)
    if len(stream.design.centre) != count or column.basis.shape != (count, count):
        raise ValueError(
            f"The covariates of {column.name!r} have {count} terms, and its centre and basis must "
            "match them. Leave those out, and the data will set them."
        )
    if column.has_memory and stream.design.randoms:
        unseen = [replace(each, levels=()) for each in stream.design.randoms]
        changes = np.diff(Design(resolved(unseen, rows)).codes(rows), axis=0).any(axis=1)
        if np.setdiff1d(np.flatnonzero(changes) + 1, rows.starts).size:
            raise ValueError(
                f"Column {column.name!r} has memory, so the levels of its random effects must not "
                "change within a sequence. Leave the memory out, or make each level a sequence."
            )

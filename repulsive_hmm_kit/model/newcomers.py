"""Levels of random effects, such as animals, that a set of parameters has not met."""

from dataclasses import replace

import numpy as np

from ..covariates.columns import Observed, levels_of
from ..covariates.design import Design
from ..covariates.terms import Covariate, Random
from ..streams.family import Streams
from ..support.categories import categories_in, codes_of
from .layout import Named, ParameterLayout


def with_drawn_newcomers(
    layout: ParameterLayout, named: Named, rows: Observed, rng: np.random.Generator
) -> tuple[ParameterLayout, Named]:
    """Add the rows' new levels, and draw from its prior every deviation that `named` lacks."""
    wider, named = _with_newcomers(layout, rows), dict(named)
    for old, new in zip(layout.varying, wider.varying, strict=True):
        if not old.design.randoms:
            continue
        name, counts = old.called("deviation"), [len(e.levels) for e in new.design.randoms]
        sds = np.repeat(named[old.called("deviation_sd")], counts, axis=-1)
        drawn = sds * rng.standard_normal(sds.shape)
        if name in named:
            drawn[..., np.isin(new.design.levels, old.design.levels)] = named[name]
        named[name] = drawn
    return wider, named


def _with_newcomers(layout: ParameterLayout, rows: Observed) -> ParameterLayout:
    def widened(each: Covariate) -> Covariate:
        if not isinstance(each, Random):
            return each
        texts = levels_of(each, rows)
        new = categories_in(texts[codes_of(texts, each.levels) < 0])
        return replace(each, levels=each.levels + new)

    def of(design: Design) -> tuple[Covariate, ...]:
        return tuple(map(widened, design.covariates))

    family = layout.family
    if isinstance(family, Streams):
        streams = {n: replace(s, covariates=of(s.design)) for n, s in family.streams.items()}
        family = replace(family, streams=streams)
    return replace(
        layout, family=family, design=replace(layout.design, covariates=of(layout.design))
    )

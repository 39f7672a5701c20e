"""A family made of any mix of streams."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import numpy as np

from ..covariates.columns import Observed
from ..covariates.given import as_plain
from ..covariates.terms import Covariate
from ..emissions.family import BadValue, Chance, Family, Parameter, State
from ..emissions.scalar_priors import ScalarPrior
from ..support.compilation import address_of
from ..support.names import require_free
from ..support.uneven import Steps
from ..support.wording import listed
from . import compiled
from .categorical import Categorical
from .column import StreamColumn
from .correlation import Correlation
from .parts import ANY_CASE, LINEAR, PART
from .stream import MASSES, OF_DESIGN, STREAMS, Stream
from .transformed import Transformed


@dataclass(frozen=True, repr=False)
class Streams(Family):
    """Each state emits several columns, each from a distribution of its own.

    Any value may be missing. A parameter is named after its column, as ``depth_mean`` is.

    States may differ in any stream. So unless `Strauss` is given `on` or a `threshold`, states
    repel by the locations of all the streams together, leaving out angles and categories.

    Parameters
    ----------
    streams : mapping
        The distribution of each column, from `repulsive_hmm_kit.streams`. States are put in order
        by the first.
    correlated : bool or sequence of str
        The columns that may correlate within a state, which adds their `correlation` for each pair.
        True takes all that are `Normal`, `LogNormal` or `PowerNormal`. Others are independent.

    Examples
    --------
    >>> from repulsive_hmm_kit import streams
    >>> Streams({"depth": streams.Gamma(), "calls": streams.Poisson()})
    Streams({'depth': Gamma(), 'calls': Poisson()})
    """

    streams: Mapping[str, Stream]
    correlated: bool | Sequence[str] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.streams, Mapping) or not self.streams:
            raise TypeError("Streams takes a mapping such as {'depth': rhk.streams.Gamma()}.")
        object.__setattr__(self, "streams", {n: _as_stream(n, s) for n, s in self.streams.items()})
        object.__setattr__(self, "correlated", _checked_correlated(self.streams, self.correlated))
        growing = [column.name for column in self.by_column if column.has_growth]
        if growing and not (growing == ["step"] and may_grow(self)):
            raise ValueError(
                "Only the column 'step' can have growth. It cannot then correlate with others, no "
                "stream can have memory, and no other can have outliers."
            )
        names = [parameter.name for parameter in self.parameters()]
        for name in self.streams:
            require_free(name, "a stream", also=names)
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"Two parameters would be named {twice!r}. Rename one's column.")

    def __hash__(self) -> int:
        return hash((frozenset(self.streams.items()), self.correlated))

    def __repr__(self) -> str:
        correlated = f", correlated={self.correlated!r}" if self.correlated else ""
        return f"Streams({self.streams!r}{correlated})"

    @cached_property
    def correlation(self) -> Correlation | None:
        """The streams that correlate, if any do."""
        members = {k: c for k, c in enumerate(self.by_column) if np.isin(c.name, self.correlated)}
        return Correlation(members) if members else None

    @cached_property
    def by_column(self) -> list[StreamColumn]:
        """Each stream with its name."""
        return [StreamColumn(name, stream) for name, stream in self.streams.items()]

    @property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        """The names of the columns."""
        return tuple(self.streams)

    @property
    def circular(self) -> tuple[str, ...]:  # type: ignore[override]
        """Those that hold angles."""
        return tuple(name for name, each in self.streams.items() if each.support == "circle")

    @cached_property
    def _ordered(self) -> list[tuple[StreamColumn, str]]:
        """Each parameter's column and own name. Those that `assemble` works out come last."""
        found = [(column, name) for column in self.by_column for name in column.parameters]
        return sorted(found, key=lambda each: not _is_direct(*each))

    @cached_property
    def _edges(self) -> list[int]:
        """Where each parameter begins among a state's numbers, and where the last ends."""
        return list(accumulate((each.size for each in self.parameters()), initial=0))

    def parameters(self) -> list[Parameter]:
        """List each stream's, but masses at one, categories, slopes and correlations last."""
        own = [column.parameters[name] for column, name in self._ordered]
        return [*own, self.correlation.parameter] if self.correlation else own

    @property
    def coordinate_names(self) -> list[str]:
        """The parameter that each of the streams' priors belongs to."""
        return [c.called(name) for c, name in self._ordered for _ in c.priors()[name]]

    def priors(self) -> list[ScalarPrior]:
        """List the streams' priors."""
        own = [prior for column, name in self._ordered for prior in column.priors()[name]]
        return own + self.correlation.priors() if self.correlation else own

    def check(self, values: np.ndarray) -> None:
        """Refuse a value that its stream could not give."""
        for index, column in enumerate(self.by_column):
            for mask, problem in column.faults(values[:, index]):
                if mask.any():
                    raise BadValue(np.outer(mask, np.arange(values.shape[1]) == index), problem)

    def resolve(self, values: np.ndarray) -> Self:
        """Set what each stream left out from its column."""
        pairs = zip(self.by_column, values.T, strict=True)
        return replace(self, streams={column.name: column.resolved(x) for column, x in pairs})

    def shaped_like(self, parameters: State, values: np.ndarray | None) -> Self:
        """Settle the masses and the categories, and any range of outliers or pivot."""
        values = np.empty((0, len(self.streams))) if values is None else values
        pairs = zip(self.by_column, values.T, strict=True)
        return replace(self, streams={c.name: c.shaped(x, parameters) for c, x in pairs})

    def constants(self, values: np.ndarray) -> np.ndarray:
        """Return the table that `compiled` describes."""
        firsts = dict(zip(self._ordered, self._edges, strict=False))
        rows, constants = list[float](), list[float]()
        for column, x in zip(self.by_column, values.T, strict=True):
            own = [column.parameters[name] for name in column.stream.quantities]
            known = column.constants(x)
            at = {name: firsts[column, name] for name in column.parameters}
            first = at[next(iter(column.stream.quantities))]
            rows += [address_of(column.stream.natural), first, sum(p.size for p in own)]
            rows += [len(constants), known.size, column.n_own_features, at.get("memory", -1)]
            rows += [column.has_outliers, *(at.get(name, -1) for name in MASSES)]
            rows += [own[0].size * isinstance(column.stream, Categorical)]
            rows += [column.stream.is_discrete]
            constants += known.tolist()
            rows += [address_of(column.stream.write_pieces) if column.has_pieces else 0]
            rows += [len(column.stream.pieces), at.get("slope", -1), len(column.terms)]
            rows += [len(constants), at.get("growth", -1)]
            constants += column.basis.ravel().tolist()
        table = [len(self.streams), n_direct(self), -1, *rows, *constants]
        if self.correlation:
            widths = (sum(part[0] for part in column.parts()) for column in self.by_column)
            memories = [firsts.get((column, "memory"), -1) for column in self.by_column]
            table[2] = len(table)
            table += self.correlation.constants(values, [0, *accumulate(widths)], memories)
        return np.array(table, dtype=float)

    def features(
        self, values: np.ndarray, constants: np.ndarray, rows: Observed | None = None
    ) -> np.ndarray:
        """Return each column's features in turn. Without `rows`, covariates are at their centre."""
        features = []
        for index, column in enumerate(self.by_column):
            terms = np.zeros((len(values), len(column.terms)))
            if column.terms and rows is not None and rows.source is not None:
                terms = column.stream.design.centred(rows)
            own = compiled.own_constants(constants, index)
            if column.has_growth:
                known = (rows.source, rows.starts) if rows else (None, np.array([0, len(values)]))
                features += column.step_features(values[:, index], own, terms, Steps.of(*known))
            else:
                features += column.features(values[:, index], own, terms)
        if self.correlation:
            features += self.correlation.features(values, constants[int(constants[2]) :], features)
        return np.column_stack(features)

    @staticmethod
    def natural(parameters: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Write each column's coefficients in turn."""
        compiled.write_natural(parameters, constants, out)

    @staticmethod
    def assemble(numbers: np.ndarray, constants: np.ndarray, out: np.ndarray) -> None:
        """Work out the probabilities that must leave room for others."""
        compiled.assemble(numbers, constants, out)

    def disassemble(self, parameters: np.ndarray) -> np.ndarray:
        """Turn those probabilities into shares of what is left."""
        pieces = np.split(parameters, self._edges[1:-1], axis=-1)
        last = [self.correlation.disassemble(pieces.pop())] if self.correlation else []
        blocks = dict(zip(self._ordered, pieces, strict=True))
        for (column, name), values in blocks.items():
            if name == "one_mass":
                blocks[column, name] = values / (1 - blocks.get((column, "zero_mass"), 0))
            elif name == "slope":
                blocks[column, name] = values @ np.linalg.inv(column.basis).T
            elif not _is_direct(column, name):
                left = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
                blocks[column, name] = (values / np.maximum(left, 1e-300))[..., :-1]
        return np.concatenate([*blocks.values(), *last], axis=-1)

    def positions(self, values: np.ndarray, logarithmic: bool = False) -> np.ndarray:
        """Place the rows by the column of the first parameter. Counts get a half before logs."""
        column = self._ordered[0][0]
        x = values[:, [self.columns.index(column.name)]]
        return super().positions(x + 0.5 * (logarithmic and column.stream.is_discrete), logarithmic)

    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` independent rows, none of them an outlier."""
        values = np.column_stack([column.draw(state, count, rng) for column in self.by_column])
        if self.correlation:
            self.correlation.redraw(state, values, rng)
        return values

    def _chances(self, which: Chance, state: State, column: int, x: np.ndarray) -> np.ndarray:
        return self.by_column[column].chances(which, state, column, x)

    def is_discrete(self, column: int, x: np.ndarray) -> np.ndarray:
        """Counts and categories are, and so are the values that have a mass."""
        own = self.by_column[column]
        return np.isin(x, list(own.masses.values())) | own.stream.is_discrete

    def pooled(self, states: State, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Pool each stream in its own way."""
        own = {n: v for column in self.by_column for n, v in column.pooled(states, weights).items()}
        if self.correlation:
            own["correlation"] = self.correlation.pooled(states, weights)
        return own

    def labels(self, parameter: Parameter) -> Sequence[str]:
        """Name the numbers of a parameter that has several: categories, terms or pairs."""
        if self.correlation and not parameter.column:
            return self.correlation.labels
        stream = self.streams[parameter.column]
        return stream.design.names or vars(stream)["categories"]


def _checked_correlated(streams: Mapping[str, Stream], given: Any) -> tuple[str, ...]:
    able = [name for name, stream in streams.items() if isinstance(stream, Transformed)]
    is_flag = given is None or isinstance(given, bool | np.bool_)
    names = able * bool(given) if is_flag else list(np.ravel(given))
    if (names or (is_flag and given)) and (len(set(names)) < 2 or not set(names) <= set(able)):
        raise ValueError(
            "correlated needs two or more columns whose streams are Normal, LogNormal or "
            f"PowerNormal, but it is {given!r}, and such columns are: {listed(able) or 'none'}."
        )
    if sloped := [name for name in names if streams[name].design.fixed]:
        raise ValueError(
            f"Column {sloped[0]!r} cannot both correlate with others and have slopes. Leave it out "
            "of correlated, or keep only its Random effects."
        )
    if len({bool(vars(streams[name])["outliers"]) for name in names}) > 1:
        raise ValueError("Give outliers to all of the correlated streams, or to none.")
    return tuple(name for name in able if name in names)


def _as_stream(name: Any, stream: Any) -> Stream:
    """Check one entry of the mapping, which may also be as `described` wrote it."""
    if isinstance(stream, Mapping) and stream.get("distribution") in STREAMS:
        settings = dict(stream)
        stream = STREAMS[settings.pop("distribution")](**settings)
    if not isinstance(name, str) or not isinstance(stream, Stream):
        raise TypeError(
            f"Streams maps each column's name to a distribution such as rhk.streams.Gamma(), from "
            f"rhk.streams and with brackets. It was given {name!r}: {stream!r}."
        )
    return stream


def described(stream: Stream) -> dict[str, Any]:
    """Return a stream as plain data."""
    settings = asdict(stream) | {"covariates": list(map(as_plain, stream.covariates))}
    left_out = [
        *OF_DESIGN * (not stream.covariates),
        *["growth"] * (settings.get("growth") is None),
    ]
    own = {name: value for name, value in settings.items() if name not in left_out}
    return {"distribution": type(stream).__name__} | own


def _is_direct(column: StreamColumn, name: str) -> bool:
    return name not in ("one_mass", "slope") and not isinstance(column.stream, Categorical)


def streams_of(family: Family) -> list[StreamColumn]:
    """List a family's streams; none unless it is `Streams`."""
    return family.by_column if isinstance(family, Streams) else []


def covariates_of(family: Family) -> list[Covariate]:
    """List the covariates of all a family's streams."""
    return [each for column in streams_of(family) for each in column.stream.covariates]


def without_randoms(family: Family) -> Family:
    """Return the family without the random effects of its streams."""
    if not isinstance(family, Streams) or not covariates_of(family):
        return family
    streams = dict(family.streams)
    for name, stream in streams.items():
        settled = {} if stream.design.fixed else {"centre": None, "basis": None}
        streams[name] = replace(stream, covariates=stream.design.fixed, **settled)
    return replace(family, streams=streams)


def n_direct(family: Family) -> int:
    """Count a state's first numbers that `assemble` leaves as they are."""
    if isinstance(family, Streams):
        return sum(_is_direct(*each) for each in family._ordered)
    is_plain = type(family).assemble is Family.assemble
    return sum(each.size for each in family.parameters()[: None if is_plain else 1])


def has_outliers(family: Family) -> bool:
    """Say whether a model of this family has a chance that a row is an outlier."""
    return any(column.has_outliers for column in streams_of(family))


def known_behaviours(family: Family) -> StreamColumn | None:
    """Return the stream that holds known behaviours, if one does."""
    return next(
        (c for c in streams_of(family) if getattr(c.stream, "known_behaviours", False)), None
    )


def has_growth(family: Family) -> bool:
    """Say whether this family models steps of any duration."""
    return any(column.has_growth for column in streams_of(family))


def may_grow(family: Family) -> bool:
    """Say whether it could: steps on a normal scale, with no memory, and no other outliers."""
    columns = {column.name: column for column in streams_of(family)}
    if not isinstance(family, Streams) or (step := columns.pop("step", None)) is None:
        return False
    is_tied = step.has_memory or np.isin("step", family.correlated)
    is_in_the_way = any(each.has_memory or each.has_outliers for each in columns.values())
    return getattr(step.stream, "growth", False) is not False and not (is_tied or is_in_the_way)


def located_streams(family: Family) -> list[StreamColumn]:
    """List the streams whose location lies on a line, as angles and categories do not."""
    return [each for each in streams_of(family) if each.stream.support not in ("circle", "codes")]


def bundles_of(family: Family, n_features: int) -> tuple[np.ndarray, np.ndarray]:
    """Label each coordinate and each feature by its column, or all that correlate by -1."""
    if not isinstance(family, Streams):
        return np.zeros(len(family.priors()), np.int64), np.zeros(n_features, np.int64)
    labels = {
        c: -1 if np.isin(c.name, family.correlated) else k for k, c in enumerate(family.by_column)
    }
    coordinates = [labels[c] for c, name in family._ordered for _ in c.priors()[name]]
    features = [labels[c] for c in family.by_column for part in c.parts() for _ in range(part[0])]
    return (
        np.array(coordinates + [-1] * (len(family.priors()) - len(coordinates))),
        np.array(features + [-1] * (n_features - len(features))),
    )


def parts_of(family: Family, n_features: int) -> np.ndarray:
    """Return a family's PART records, with linear neighbours that are alike joined."""
    sizes = [part for column in streams_of(family) for part in column.parts()]
    if isinstance(family, Streams) and family.correlation:
        sizes += family.correlation.parts(n_features - sum(part[0] for part in sizes))
    parts, stop = list[tuple[int, int, int, int]](), 0
    for size, curve, cases in sizes or [(n_features, LINEAR, ANY_CASE)]:
        is_joined = curve == LINEAR and parts and parts[-1][2:] == (curve, cases)
        first, stop = parts.pop()[0] if is_joined else stop, stop + size
        parts.append((first, stop, curve, cases))
    return np.array(parts, dtype=PART)

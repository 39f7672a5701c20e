"""A paragraph of methods that states what was fitted, for the user to adapt."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd
import xarray as xr

from ..analysis.checking.fit_check import FitCheck
from ..analysis.diagnostics.diagnosis import Diagnosis
from ..analysis.diagnostics.problems import judged
from ..analysis.effects.scales import quantity_of, scale_of
from ..analysis.states.groups import is_unmerged
from ..covariates.terms import Covariate, Cycle, Function, Interaction, Polynomial, Random, Spline
from ..emissions import MultivariateNormal, Normal, Poisson, StepAngle
from ..emissions.family import Family
from ..model.layout import Varying
from ..model.words import column_in_words, in_words
from ..results.posterior import data_of, emission_of, is_labelled, problem_of, settings_of
from ..streams import PowerNormal
from ..streams.family import Streams, has_growth
from ..streams.stream import Stream
from ..support.times import interval_of
from ..support.uneven import clock_interval, is_uneven
from ..support.wording import counted, joined, spelt
from .block import Block
from .priors import of_the_parameters
from .states import time_unit
from .verdicts import p_of_behaviours

_REFERENCE = (
    "Rotous, I., Diana, A., Farcomeni, A., Matechou, E. and Thiebault, A. (2024). Hidden Markov "
    "models with an unknown number of states and a repulsive prior on the state parameters. "
    "arXiv:2407.10869."
)
_FAMILIES = {
    Normal: "the values were normal",
    Poisson: "the counts were Poisson",
    MultivariateNormal: "the values were multivariate normal",
}


def methods(
    posterior: xr.Dataset,
    diagnosis: Diagnosis,
    grouped: xr.Dataset,
    check: FitCheck | str,
    validation: Sequence[Block],
) -> list[Block]:
    """Describe the data, the model, the priors, the run and its checks, and give the reference."""
    problem, settings = problem_of(posterior), settings_of(posterior)
    observations, interval = problem.observations, interval_of(data_of(posterior))
    spacing = "" if is_uneven(observations.source) else _spacing(interval)
    sentences = [
        f"We fitted a hidden Markov model to {counted(observations.n_observed, 'observation')} in "
        f"{counted(observations.starts.size - 1, 'sequence')}{spacing}.",
        f"Within each state, {_emissions(problem.family, observations.source)}.",
    ]
    if has_growth(problem.family) and observations.source and is_uneven(observations.source):
        units = observations.source["duration"].attrs.get("units", "units of time")
        sentences += [
            "Steps differed in duration, and grew as a power of it that each state estimated. The "
            f"state could switch every {clock_interval(observations.source):.3g} {units}. A step "
            "that spanned a switch had the geometric mean of its states' distribution functions, "
            "weighted by their shares of its time."
        ]
    sentences += [_dependence(each, problem.family) for each in problem.layout.varying]
    if problem.reasons:
        sentences += [
            "Where we left the model open, the toolkit chose it from the data, and gave these "
            f"reasons: “{problem.reasons}”"
        ]
    priors = "; ".join(f"{name}: {words}" for name, words in of_the_parameters(problem).items())
    prior, fixed = problem.prior, settings["n_states"]
    jumps = "" if fixed or problem.has_randoms else "reversible-jump "
    number = f"fixed at {fixed}" if fixed else f"unknown, from 1 to {prior.max_states}"
    sentences += [
        f"The number of states was {number}.",
        prior.in_methods(problem.family, observations.source, not fixed),
        f"The priors of the parameters were these. {priors[0].upper()}{priors[1:]}. Ranges that we "
        "did not give were set from the data.",
        f"We drew from the posterior by {jumps}Markov "
        f"chain Monte Carlo (Rotous et al. 2024), in {posterior.attrs['created_by']}, "
        f"with {counted(settings['chains'], 'chain')} of "
        f"{counted(posterior.attrs['completed_iterations'], 'iteration')} after "
        f"{settings['warmup']:,} of warm-up.",
        *_convergence(posterior, diagnosis),
        _of_check(check),
    ]
    if is_labelled(posterior):
        count = counted(int((posterior["data_label"] != "").sum()), "labelled row")
        sentences += [
            f"The behaviours were learnt from {count}, by multinomial logistic regression on "
            "running means of the states' probabilities in models of up to 12 states. Their "
            "parameters were drawn given paths of behaviours from that regression.",
            *(each.text for each in validation),
        ]
    if not is_unmerged(grouped):
        sentences += [
            "In each draw, states whose distributions overlapped by "
            f"{grouped.attrs['overlap']:.0%} or more were counted as one behaviour, and rare, "
            "fleeting states were set aside."
        ]
    if (likeliest := int(p_of_behaviours(grouped).idxmax())) != (size := grouped.sizes["state"]):
        sentences += [
            f"The fit gave {counted(likeliest, 'behaviour')}; we chose to describe {size}, by "
            "merging the states that overlapped most."
        ]
    sentences += [
        "Estimates are posterior medians (means for shares of time and for slopes) with 95% "
        "credible intervals."
    ]
    if "data_id" in posterior and observations.individuals.max() > 1:
        sentences += [
            "Where there were enough animals, intervals of shares of time and of effects were "
            "widened to those of a jackknife over animals, unless a random effect allowed for them."
        ]
    return [Block(" ".join(sentences)), Block(_REFERENCE)]


def _convergence(posterior: xr.Dataset, diagnosis: Diagnosis) -> Iterator[str]:
    if not (table := judged(diagnosis.convergence)).empty:
        names = joined([in_words(name, emission_of(posterior)) for name in table.index])
        yield (
            f"We kept {counted(posterior['n_states'].size, 'draw')}. For the {names}, R-hat was at "
            f"most {math.ceil(1000 * table['r_hat'].max()) / 1000:.3f}, and there were at least "
            f"{math.floor(table['effective_size'].min()):,} effective draws."
        )
    if diagnosis.ok:
        yield "The run passed the toolkit's checks of convergence."
    else:
        yield "THE RUN FAILED THE TOOLKIT'S CHECKS OF CONVERGENCE, AND SHOULD NOT BE REPORTED."


def _of_check(check: FitCheck | str) -> str:
    if isinstance(check, str):
        return "We did not check the fit of the model."
    found = " ".join([check.verdict, *(each.description for each in check.findings.values())])
    return f"We checked the model by its pseudo-residuals, with this result: “{found}”"


def _spacing(interval: pd.Timedelta | None) -> str:
    if interval is None:
        return ""
    size, unit = time_unit(interval)
    return f", {size:.2g} {unit} apart" if size < 100 else f", {size:.0f} {unit} apart"


def _emissions(family: Family, data: xr.Dataset | None) -> str:
    if isinstance(family, Streams):
        words = [f"{column_in_words(n, data)} was {_stream(s)}" for n, s in family.streams.items()]
        if family.correlation:
            names = joined([each.name for each in family.correlation.members.values()])
            words += [f"the normal scores of {names} were correlated"]
        return "; ".join(words)
    if type(family) is StepAngle:
        angles = ", and turning angles were von Mises" * bool(family.angles)
        return f"step lengths were gamma with a mass at zero{angles}"
    return _FAMILIES.get(type(family), f"the values followed the family {type(family).__name__}")


def _stream(stream: Stream) -> str:
    name = stream.title
    if isinstance(stream, PowerNormal):
        root = "a cube root" if stream.power == 1 / 3 else f"the power {spelt(stream.power)}"
        name = (
            f"normal after {root} (more exactly, after sinh({spelt(stream.power)} log(x / "
            f"{spelt(stream.pivot)})), which is nearly that power above {spelt(stream.pivot)})"
        )
    terms = {
        "zero_mass": "a mass at zero",
        "one_mass": "a mass at one",
        "memory": "memory (first-order autocorrelation while a state lasted)",
        "outliers": "a few outliers from a wide distribution",
    }
    present = [words for term, words in terms.items() if getattr(stream, term, None)]
    return f"{name}, with {joined(present)}" if present else name


def _dependence(varying: Varying, family: Family) -> str:
    terms = joined([_covariate(each) for each in varying.design.covariates])
    if not varying.column:
        return (
            f"The transition probabilities depended on {terms}, through a multinomial logit link."
        )
    link = f"through the {scale_of(varying)} link"
    if isinstance(varying.column.stream, PowerNormal) and varying.design.fixed:
        link = "with slopes that were linear after the transformation"
    return f"Each state's {in_words(quantity_of(varying), family)} depended on {terms}, {link}."


def _covariate(covariate: Covariate) -> str:
    if isinstance(covariate, Interaction):
        return f"the interaction of {joined([each.column for each in covariate.parts])}"
    if isinstance(covariate, Random):
        return f"a normal random intercept for each {covariate.column}"
    if isinstance(covariate, Function | Polynomial):
        return covariate.formula
    if isinstance(covariate, Cycle):
        return f"a cycle of {covariate.period} with {counted(covariate.harmonics, 'harmonic')}"
    if isinstance(covariate, Spline):
        return f"a natural spline of {covariate.column} with {covariate.df} degrees of freedom"
    return covariate.column

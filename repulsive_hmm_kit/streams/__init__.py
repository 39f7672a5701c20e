"""The distributions that `Streams` can give to the columns of a table."""

from .bernoulli import Bernoulli
from .beta import Beta
from .categorical import Categorical
from .gamma import Gamma
from .log_normal import LogNormal
from .negative_binomial import NegativeBinomial
from .normal import Normal
from .poisson import Poisson
from .power_normal import PowerNormal
from .student_t import StudentT
from .von_mises import VonMises
from .weibull import Weibull
from .wrapped_cauchy import WrappedCauchy

__all__ = [
    "Bernoulli",
    "Beta",
    "Categorical",
    "Gamma",
    "LogNormal",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "PowerNormal",
    "StudentT",
    "VonMises",
    "Weibull",
    "WrappedCauchy",
]

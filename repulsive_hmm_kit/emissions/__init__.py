"""Emission families, and the parts from which a user builds a new one."""

from .family import BadValue, Family, Parameter
from .multivariate_normal import MultivariateNormal
from .normal import Normal
from .poisson import Poisson
from .scalar_priors import Beta, Circular, Gamma, Gaussian, Uniform
from .step_angle import StepAngle

__all__ = [
    "BadValue",
    "Beta",
    "Circular",
    "Family",
    "Gamma",
    "Gaussian",
    "MultivariateNormal",
    "Normal",
    "Parameter",
    "Poisson",
    "StepAngle",
    "Uniform",
]

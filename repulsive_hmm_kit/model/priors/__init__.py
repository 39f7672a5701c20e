"""Priors on the set of states. Each resolves, weighs and describes itself."""

from .distinct import Distinct
from .independent import Independent
from .prior import PRIORS, Prior, require_prior
from .strauss import Strauss

__all__ = ["PRIORS", "Distinct", "Independent", "Prior", "Strauss", "require_prior"]

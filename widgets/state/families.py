"""The emission families by their labels, and a change from one to another."""

from dataclasses import replace

import repulsive_hmm_kit as rhk

from .subject import Subject

_LABELS: dict[type, str] = {
    rhk.Normal: "Measurements (Normal)",
    rhk.Poisson: "Counts (Poisson)",
    rhk.StepAngle: "Steps and turns (StepAngle)",
    rhk.MultivariateNormal: "Several columns (MultivariateNormal)",
    rhk.Streams: "The streams under “Model”",
}


def label(emission: rhk.emissions.Family) -> str:
    """Name a family by the values that it fits."""
    return _LABELS.get(type(emission), type(emission).__name__)


def with_family(subject: Subject, emission: rhk.emissions.Family) -> Subject:
    """Return `subject` under another family, or raise the library's reason why it cannot be."""
    data, code = rhk.detect(subject.data, subject.emission).data_for(emission), subject.code
    if code and data is not subject.data:
        code = (*code, "data = rhk.detect(data).data_for(rhk.StepAngle())")
    changed = replace(subject, data=data, emission=emission, code=code)
    changed.check()
    return changed

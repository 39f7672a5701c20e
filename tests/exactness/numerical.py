"""Derivatives by central differences."""

import numpy as np


def jacobian(function, at, step=1e-6):
    columns = [function(at + nudge) - function(at - nudge) for nudge in step * np.eye(len(at))]
    return np.transpose(columns) / (2 * step)


def log_determinant(function, at):
    return np.linalg.slogdet(jacobian(function, at))[1]

"""Comparisons in standard errors. Each caps the error, so that none can pass by being noisy.

A cap is about 1.5 times the error that the test expects, which `pytest -rP` shows.
"""

import numpy as np


def sigmas_off(mean, error, exact, cap):
    """Return by how many standard errors each mean is off, once its error is within its cap."""
    print(f"{mean} ± {error}, against {exact}; the cap is {cap}")
    assert np.all(np.less(error, cap)), f"the error {error} is above its cap of {cap}"
    return np.abs(np.subtract(mean, exact)) / error


def assert_agrees(mean, error, exact, cap, sigmas=4, bias=0):
    """`bias` is a systematic error that the manual allows."""
    off = sigmas_off(mean, error, exact, cap)
    assert np.all(off < sigmas + np.divide(bias, error)), f"{mean} is {off} errors from {exact}"


def assert_mean(samples, exact, cap):
    """For independent samples."""
    assert_agrees(np.mean(samples), np.std(samples) / np.sqrt(len(samples)), exact, cap)

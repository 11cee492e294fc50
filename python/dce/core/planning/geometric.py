"""Geometric programming on posynomials, in the logarithms of the variables."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..linalg import Array


@dataclass(frozen=True)
class Posynomial:
    """A sum of terms ``exp(log_factor) * prod(x ** exponents)``."""

    log_factors: Array  #: (terms,)
    exponents: Array  #: (terms, variables)

    @staticmethod
    def variables(count: int) -> list[Posynomial]:
        """Return the variables themselves."""
        return [Posynomial(np.zeros(1), row[None]) for row in np.eye(count)]

    def _lift(self, other: Posynomial | float) -> Posynomial:
        if isinstance(other, Posynomial):
            return other
        return Posynomial(np.log([other]), np.zeros_like(self.exponents[:1]))

    def __add__(self, other: Posynomial | float) -> Posynomial:
        other = self._lift(other)
        return Posynomial(
            np.concatenate([self.log_factors, other.log_factors]),
            np.concatenate([self.exponents, other.exponents]),
        )

    def __mul__(self, other: Posynomial | float) -> Posynomial:
        other = self._lift(other)
        return Posynomial(
            np.add.outer(self.log_factors, other.log_factors).ravel(),
            (self.exponents[:, None] + other.exponents).reshape(-1, self.exponents.shape[1]),
        )

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Posynomial | float) -> Posynomial:
        other = self._lift(other)
        if len(other.log_factors) != 1:
            raise ValueError("only a monomial divides; condense the divisor first")
        return self * Posynomial(-other.log_factors, -other.exponents)

    def __rtruediv__(self, other: float) -> Posynomial:
        return self._lift(other) / self

    def log_value(self, point: Array) -> float:
        """Return the logarithm of the value, at logarithms of the variables."""
        return float(np.logaddexp.reduce(self.log_factors + self.exponents @ point))

    def log_slope(self, point: Array) -> Array:
        """Return the gradient of `log_value`."""
        terms = self.log_factors + self.exponents @ point
        return np.exp(terms - np.logaddexp.reduce(terms)) @ self.exponents

    def condensed(self, point: Array) -> Posynomial:
        """Return the monomial that touches this posynomial at `point` and is nowhere above it."""
        slope = self.log_slope(point)
        return Posynomial(np.array([self.log_value(point) - slope @ point]), slope[None])


def solve(objective: Posynomial, at_most_one: Sequence[Posynomial], start: Array) -> Array:
    """Minimise `objective` with each of `at_most_one` at most 1. Points are logarithms."""
    from scipy.optimize import minimize

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        result = minimize(
            objective.log_value,
            start,
            jac=objective.log_slope,
            method="SLSQP",
            bounds=[(value - 12, value + 12) for value in start],
            constraints={
                "type": "ineq",
                "fun": lambda point: [-limit.log_value(point) for limit in at_most_one],
                "jac": lambda point: [-limit.log_slope(point) for limit in at_most_one],
            },
            options={"ftol": 1e-13, "maxiter": 200},
        )
    return np.asarray(result.x)

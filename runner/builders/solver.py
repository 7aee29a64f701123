"""The `solver` section, and the times at which results are saved."""

import math

import numpy as np

from runner.builders.values import number_list
from runner.errors import InputError
from runner.model.checks import Rule
from runner.model.scope import Scope
from runner.numerics.solver import COMPILED, Solver

MAX_OUTPUTS = 1_000_000
RTOL_RANGE = (1e-13, 1e-1)

_COMMON = ("method", "rtol", "atol", "max_steps", "max_step")


def build_solver(scope: Scope) -> Solver:
    settings = scope.settings
    method = settings.text("solver.method")
    if method != COMPILED:
        from runner.numerics.interpreted import METHODS  # SciPy is slow to import

        settings.choice("solver.method", [COMPILED, *METHODS])
    settings.keys("solver", _COMMON)
    rtol = scope.number("solver.rtol", Rule.POSITIVE)
    if not RTOL_RANGE[0] <= rtol <= RTOL_RANGE[1]:
        raise InputError(
            f"solver.rtol: must be from {RTOL_RANGE[0]} to {RTOL_RANGE[1]}, got {rtol:g}."
        )
    limited = settings.get("solver.max_step") is not None
    return Solver(
        method=method,
        rtol=rtol,
        atol=scope.number("solver.atol", Rule.POSITIVE),
        max_steps=scope.integer("solver.max_steps", 1, 10**9),
        max_step=scope.number("solver.max_step", Rule.POSITIVE) if limited else math.inf,
    )


def output_times(scope: Scope) -> np.ndarray:
    """`keep.times` if given, else `number_of_steps` even times from 0 to `simulation_time` (h)."""
    end = scope.number("simulation_time", Rule.POSITIVE)
    if not scope.settings.has("keep.times"):
        return np.linspace(0, end, scope.integer("number_of_steps", 2, MAX_OUTPUTS))
    if isinstance(scope.settings.peek("keep.times"), list):
        times = np.unique(number_list(scope, "keep.times"))
    else:
        times = np.array([scope.number("keep.times")])
    if not len(times) or times[0] < 0 or not 0 < times[-1] <= end:
        raise InputError(
            f"keep.times: must lie from 0 to simulation_time ({end:g} h) and reach beyond 0, "
            f"got {times.tolist()}."
        )
    return times

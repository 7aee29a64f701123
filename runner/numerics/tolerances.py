"""The error that each entry of the state vector may have, and how far it may dip below zero."""

from collections.abc import Sequence

import numpy as np

from runner.model.expression import Kind, symbol
from runner.model.tangent import TANGENT
from runner.numerics.batch import Batch
from runner.numerics.control import Control
from runner.numerics.solver import Solver

SMALL_START = 10.0
"""A species' atol is at most this many times rtol x its initial value. A tiny inoculum below
atol would otherwise be damped by long steps instead of growing."""


def set_tolerances(batch: Batch, solver: Solver, directions: Sequence[str]) -> None:
    equations, unknowns = batch.system.equations, batch.unknowns
    count = batch.system.count
    first = np.abs(batch.y[:, :unknowns]).reshape(len(batch), count, -1).max(axis=1)
    small = np.where(first > 0, np.maximum(first * solver.rtol * SMALL_START, 1e-100), np.inf)
    atol = np.tile(np.minimum(solver.atol, small), count)

    batch[Control.RTOL] = solver.rtol
    # The supplied amounts follow from the species, and need no error control of their own.
    batch.atol[:], batch.lowest[:] = np.inf, -np.inf
    batch.atol[:, :unknowns], batch.atol[:, unknowns] = atol, solver.atol
    batch.lowest[:, :unknowns] = np.where(np.tile(equations.non_negative, count), -atol, -np.inf)
    if directions:
        # A sensitivity is measured against the change that doubling its parameter would make.
        size = sum(
            batch.values[symbol(Kind.PARAMETER, name, TANGENT)]
            * np.abs(batch.values[symbol(Kind.PARAMETER, name)])
            for name in directions
        )
        tolerance = np.maximum(batch.atol[:, : batch.half], solver.atol)
        batch.atol[:, batch.half :] = tolerance / np.where(size > 0, size, 1.0)

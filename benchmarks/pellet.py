"""A 50 x 50 map of the effectiveness factor, against SciPy's `solve_bvp` point by point."""

import itertools
import time

import numpy as np
from scipy.integrate import solve_bvp

import runner
from benchmarks.harness import best_time, command_time, report
from runner.config.composer import Composer
from runner.sweeps.variants import build_variant

GAMMAS, ALPHAS = np.geomspace(0.1, 1e4, 50), np.geomspace(0.01, 100, 50)
PEER_TOLERANCES = {"equal error": 1e-7, "an error of 1e-5": 1e-4}
EVERY = 7
"""The peer solves every seventh point, and its time is scaled up."""


def by_collocation(gamma: float, alpha: float, tolerance: float) -> float:
    """With exact Jacobians, the singular term, and a first-order profile to start from."""

    def slopes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.vstack([y[1], gamma * y[0] / (1 + alpha * np.abs(y[0]))])

    def jacobian(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        entries = np.zeros((2, 2, len(x)))
        entries[0, 1], entries[1, 0] = 1, gamma / (1 + alpha * np.abs(y[0])) ** 2
        return entries

    x, phi = np.linspace(0, 1, 30), np.sqrt(gamma / (1 + alpha))
    found = solve_bvp(
        slopes,
        lambda centre, surface: np.array([centre[1], surface[0] - 1]),
        x,
        np.array([np.cosh(phi * x), phi * np.sinh(phi * x)]) / np.cosh(phi),
        S=np.diag([0.0, -2.0]),
        fun_jac=jacobian,
        bc_jac=lambda centre, surface: (np.array([[0, 1], [0, 0]]), np.array([[0, 0], [1, 0]])),
        tol=tolerance,
        max_nodes=100_000,
    )
    return 3 * (1 + alpha) * found.y[1, -1] / gamma if found.success else np.nan


def main() -> None:
    def effectiveness(*overrides: str) -> np.ndarray:
        result = runner.sweep("+experiment=pellet", *overrides, gamma=GAMMAS, alpha=ALPHAS)
        return result.effectiveness.values

    exact = effectiveness("solver.rtol=1e-9")
    print(f"Largest relative error: {np.abs(effectiveness() / exact - 1).max():.1g}")
    keys = [f"{k}={','.join(map(str, v))}" for k, v in (("gamma", GAMMAS), ("alpha", ALPHAS))]
    study = build_variant(Composer().compose({"experiment": "pellet"}).config, {}).study
    points = np.array(list(itertools.product(GAMMAS, ALPHAS)))
    blocks = [{"gamma": block[:, 0], "alpha": block[:, 1]} for block in np.split(points, 10)]
    command = command_time("+experiment=pellet", *keys, "-m")
    own = {
        "solve to solve": best_time(lambda: list(map(study.solve, blocks)), 3),
        "runner.sweep on one core": best_time(lambda: effectiveness("n_jobs=1"), 3),
    }
    points = points[::EVERY]
    for aim, tolerance in PEER_TOLERANCES.items():
        started = time.perf_counter()
        peer = np.array([by_collocation(*point, tolerance) for point in points])
        peer_time = (time.perf_counter() - started) * exact.size / len(points)
        error = np.nanmax(np.abs(peer / exact.ravel()[::EVERY] - 1))
        print(
            f"solve_bvp, tol={tolerance:g}, on {len(points)} of the points: "
            f"largest error {error:.1g}, {np.isnan(peer).sum()} failures"
        )
        for name, seconds in own.items():
            detail = f"{seconds:.2f} s against {peer_time:.1f} s"
            report(f"map at {aim}: {name}", peer_time / seconds, at_least=10, detail=detail)
        detail = f"{command:.2f} s with start-up, against the peer's solves alone"
        report(f"map at {aim}: command to file", peer_time / command, detail=detail)

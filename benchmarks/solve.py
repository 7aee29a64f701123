"""One solve, and one case of a sweep, against other compiled solvers at equal measured error.

A peer runs at rtol 1e-6 and atol 1e-8, with its fastest method. fermsweep then runs at the loosest
tolerance from which on its error is no larger. Errors are the largest over 500 outputs, relative
to each species' largest value, against SciPy at rtol 1e-11. Both sides give the concentrations, and
both are timed from Python with the model already compiled.
"""

import numpy as np

from benchmarks import peers
from benchmarks.harness import best_time, report
from runner.config.composer import Composer
from runner.study import Study
from runner.sweeps.variants import build_variant

TOLERANCES = np.geomspace(1e-8, 1e-3, 21)
CASES = {"Yxs": np.linspace(0.45, 0.55, 64)}
TARGETS = {  # (peer, N): (one solve, a case of a sweep)
    ("roadrunner", 5): (3, 5),
    ("roadrunner", 50): (2, 5),
    **{(peer, count): (None, 1) for peer in ("casadi", "pydiffsol") for count in (5, 50)},
}


def column(count: int, rtol: float = 1e-6, kept: list[str] | None = None) -> Study:
    """The product's own task."""
    config = Composer().compose({}).config | {"N": count, "keep": {"variables": kept}}
    config["solver"] |= {"rtol": rtol, "atol": rtol / 100}
    return build_variant(config, {}).study


def error(values: np.ndarray, truth: np.ndarray) -> float:
    return float((abs(np.reshape(values, truth.shape) - truth) / truth.max(axis=(0, 1))).max())


def compare(count: int) -> None:
    truth = peers.scipy_column(count, rtol=1e-11, atol=1e-14).reshape(-1, count, 3)
    studies = [column(count, float(rtol), ["concentration"]) for rtol in TOLERANCES]
    errors = np.maximum.accumulate([error(s.solve({})["concentration"], truth) for s in studies])
    for peer in (peers.roadrunner, peers.casadi, peers.pydiffsol):
        timed = [(best_time(lambda s=s: s(1e-6, 1e-8), 2), s) for s in peer(count)]
        solve = min(timed, key=lambda pair: pair[0])[1]
        theirs = error(solve(1e-6, 1e-8), truth)
        index = np.flatnonzero(errors <= theirs)[-1]
        ours = studies[index]
        # Interleaved, so that a slow spell of the machine hits both sides.
        rounds = [
            (
                best_time(lambda: solve(1e-6, 1e-8), 3),  # noqa: B023
                best_time(lambda: ours.solve({}), 3),  # noqa: B023
                best_time(lambda: ours.solve(CASES), 1) / len(CASES["Yxs"]),  # noqa: B023
            )
            for _ in range(10)
        ]
        seconds, *own = np.min(rounds, axis=0)
        for what, time, target in zip(
            ("one solve", "a case of a sweep"), own, TARGETS[peer.__name__, count]
        ):
            detail = f"{time * 1e3:.3f} ms at error {errors[index]:.1e}; "
            detail += f"peer {seconds * 1e3:.2f} ms at {theirs:.1e}"
            report(
                f"N={count}, {what}, over {peer.__name__}",
                seconds / time,
                at_least=target,
                detail=detail,
            )


def main() -> None:
    for count in (5, 50):
        compare(count)
    studies = {count: column(count) for count in (100, 1000)}
    cost = {n: best_time(lambda s=s: s.solve({})) / n for n, s in studies.items()}
    detail = f"{cost[1000] * 1e6:.1f} ms for N=1000"
    report(
        "cost per compartment, N=1000 over N=100",
        cost[1000] / cost[100],
        at_most=1.5,
        detail=detail,
    )

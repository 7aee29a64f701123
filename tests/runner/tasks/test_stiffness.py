from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, special

import runner

CONF = Path(__file__).parents[3] / "examples" / "conf"
CLOSED = {"config_dir": CONF, "N": 1, "feed": "batch"}


def test_the_enzymes_eigenvalues_are_those_of_the_papers_jacobian():
    words = ["+experiment=enzyme", "number_of_steps=9"]
    result, run = runner.run("task=stiffness", *words), runner.run(*words)
    p, q, epsilon, per_hour = 1.0, 0.9, 0.01, 10.0
    for row, (_, s, c, _) in enumerate(run["concentration"].values[:, 0] / [1, 1, epsilon, 1]):
        jacobian = np.array([[c - 1, q + s], [(1 - c) / epsilon, -(p + s) / epsilon]])
        fast, slow = np.sort(np.linalg.eigvals(jacobian)) * per_hour
        assert result["eigenvalue_real"].values[row] == pytest.approx(
            [fast, slow, 0, 0], 1e-5, 1e-9
        )
        assert result["stiffness_ratio"][row] == pytest.approx(fast / slow, rel=1e-5)
        assert result["stable_step"][row] == pytest.approx(-2 / fast, rel=1e-5)
    assert result["stiff"] and result["recommended_solver"] == "rodas5p"


@pytest.mark.parametrize("count", [6, 450])
def test_a_columns_modes_are_those_of_a_chain_of_tanks(count):
    settings = CLOSED | {"N": count, "kinetics": "boxbod", "number_of_steps": 2}
    result = runner.run("task=stiffness", **settings)
    rates = 0.75 + 2 * 2.5 * (1 - np.cos(np.pi * np.arange(count) / count))
    assert result["stiffness_ratio"].values == pytest.approx(rates[-1] / rates[0], rel=1e-3)
    assert result["largest_stable_step"] == pytest.approx(2 / rates[-1], rel=1e-3)
    assert result["recommended_solver"] == "rk45"


def test_eigenvalues_follow_events_in_every_case_of_a_sweep():
    events = {"heat": {"at": 5.0, "set": {"b2": "100 * b2"}}}
    settings = CLOSED | {"kinetics": "boxbod", "number_of_steps": 3, "events": events}
    result = runner.sweep("task=stiffness", b2=[1.0, 2.0], **settings)
    assert result["eigenvalue_real"].values[..., 0].tolist() == [[-1, -100, -100], [-2, -200, -200]]


def test_a_damped_oscillation_limits_the_step_by_its_angle(write):
    model = """
        kinetics:
          species: {u: {initial: 1, signed: true}, v: {initial: 0, signed: true}}
          reactions:
            du: {rate: -u + 3 * v, change: {u: 1}}
            dv: {rate: -3 * u - v, change: {v: 1}}
    """
    write("conf/kinetics/spiral.yaml", model)
    result = runner.run("task=stiffness", kinetics="spiral", N=1, feed="batch", number_of_steps=2)
    assert result["eigenvalue_imag"].values[0] == pytest.approx([-3, 3])
    assert result["largest_stable_step"] == pytest.approx(2 / 10)
    unstable = runner.run("solver=euler", "solver.step=0.25", kinetics="spiral", N=1, feed="batch")
    assert "unstable" in unstable["status"].item()


def test_a_failed_run_gets_no_verdict():
    blow_up = "kinetics.reactions.demand.rate=1 + BOD^2"
    result = runner.run("task=stiffness", blow_up, kinetics="boxbod", **CLOSED)
    assert result["status"] != "ok"
    assert np.isnan(result["largest_stable_step"]) and result["recommended_solver"] == ""


@pytest.mark.parametrize(("atol", "error"), [(1e-8, 1e-8), (1e-16, 1e-12)])
def test_robertsons_problem_runs_to_1e11_and_stays_non_negative(atol, error):
    def rates(t, y):
        slow, very_fast, fast = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [fast - slow, slow - very_fast - fast, very_fast]

    times = np.geomspace(1e-5, 1e11, 17)
    settings = {"simulation_time": 1e11, "keep": {"times": times}, "solver": {"atol": atol}}
    result = runner.run(kinetics="robertson", **settings, **CLOSED)
    values = result["concentration"].values[:, 0]
    assert result["status"] == "ok" and (values >= 0).all()
    assert values.sum(axis=1) == pytest.approx(1, abs=1e-8)
    peer = integrate.solve_ivp(rates, (0, 1e11), [1, 0, 0], "LSODA", times, rtol=1e-10, atol=1e-20)
    assert values == pytest.approx(peer.y.T, rel=1e-4, abs=error)


def test_the_approximation_of_the_enzyme_reaction_is_first_order_in_epsilon():
    p, q, errors = 1.0, 0.9, []
    for epsilon in (0.01, 0.001):
        tau = np.concatenate([np.linspace(0, 3 * epsilon, 10), np.linspace(0.1, 60, 50)])
        times = tau / (1000 * epsilon)
        run = runner.run(
            "+experiment=enzyme", E0=epsilon, simulation_time=times[-1], keep={"times": times}
        )
        s = p * special.lambertw(np.exp((1 - (p - q) * tau) / p) / p).real
        c = s / (s + p) - np.exp(-(1 + p) * tau / epsilon) / (1 + p)
        found = run["concentration"].sel(species=["S", "C"]).values[:, 0] / [1, epsilon]
        errors.append(np.abs(found - np.stack([s, c], axis=1)).max())
    assert errors[0] < 0.01
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.05)

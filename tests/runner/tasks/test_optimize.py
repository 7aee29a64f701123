import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import runner
from runner.errors import InputError

ZYMOMONAS = ("+experiment=zymomonas", "task=optimize")
CHEMOSTAT = ("task=optimize", "feed=chemostat", "N=1")
FLOW = "task.vary={F_S:[0.01,1]}"
SEARCH = "task.time_limit=0"
EITHER_WAY = pytest.mark.parametrize("way", ["task.time_limit=60", SEARCH])


@EITHER_WAY
def test_zymomonas_has_the_reference_optima(reference, way):
    table = reference("zymomonas_optimum.csv")
    table = table[(table.w == 0.1) & (table.S_in >= 150)] if way == SEARCH else table
    result = runner.sweep(*ZYMOMONAS, way, S_in=table.S_in.unique(), w=table.w.unique(), n_jobs=1)
    assert result.objective.values.ravel() == pytest.approx(table.J.values, rel=1e-7)
    assert result.optimum.values.ravel() == pytest.approx(table.D.values, rel=1e-4)
    assert result.stable.all()
    assert all(("Lagrange" in text) == (way != SEARCH) for text in result.finding.values.ravel())


def test_monod_productivity_peaks_where_the_textbooks_say():
    result = runner.run(*CHEMOSTAT, "kinetics=monod", "task.maximize=F_S*X", FLOW)
    D = 0.5 * (1 - np.sqrt(0.2 / 20.2))
    assert result.optimum.item() == pytest.approx(D, rel=1e-13)
    assert result.sensitivity.values.ravel()[1] == pytest.approx(0.1 / (0.5 - D) ** 2)
    assert not result.at_bound.item() and not result.at_stability_edge


@EITHER_WAY
def test_the_optimum_stops_at_a_fold_beyond_which_the_states_are_unstable(way):
    haldane = (*CHEMOSTAT, "kinetics=haldane", "K_S=1", "K_I=4")
    result = runner.run(*haldane, "task.maximize=S*X", FLOW, way)
    assert result.optimum.item() == pytest.approx(0.25, rel=1e-9)
    assert result.objective == pytest.approx(2 * 9, rel=1e-5)
    assert result.stable and result.at_stability_edge


@EITHER_WAY
def test_two_parameters_find_the_best_point_along_a_fold(way):
    # On the fold S = sqrt(K_I) and X = (20 - S) / 2; with the cost of K_I = S^2 the best S is 10/3.
    aim = ("task.maximize=S*X-K_I", "task.vary={F_S:[0.01,1],K_I:[1,50]}", "K_S=1")
    result = runner.run(*CHEMOSTAT, "kinetics=haldane", *aim, way)
    assert result.objective == pytest.approx(50 / 3, rel=1e-5)
    assert result.optimum.values == pytest.approx([0.5 / 1.6, 100 / 9], rel=1e-3)


@EITHER_WAY
def test_the_optimum_stops_at_a_hopf_point(write, way):
    write(
        "conf/kinetics/brusselator.yaml",
        """
        b: 1.0
        kinetics:
          species: {U: {initial: 1}, W: {initial: 1}}
          reactions:
            made: {rate: 1 - (b + 1) * U + U^2 * W, change: {U: 1}}
            stored: {rate: b * U - U^2 * W, change: {W: 1}}
        """,
    )
    aim = ("task.maximize=W", "task.vary={b:[0.5,3]}", "task.at=steady")
    result = runner.run("task=optimize", "feed=batch", "N=1", "kinetics=brusselator", *aim, way)
    assert result.optimum.item() == pytest.approx(2, rel=1e-5 if way == SEARCH else 1e-10)
    assert result.stable and result.oscillatory and result.at_stability_edge


@EITHER_WAY
def test_a_target_gives_back_the_inputs_that_make_it(way):
    inverse = ("task.target={S:0.3,X:4}", "task.vary={F_S:[0.01,1],S_in:[1,50]}")
    result = runner.run(*CHEMOSTAT, "kinetics=monod", *inverse, way)
    assert result.optimum.values == pytest.approx([0.3, 8.3], rel=1e-5)


def test_a_target_out_of_reach_fails_and_names_the_nearest():
    result = runner.run(*ZYMOMONAS, "task.target={P:80}")
    assert "out of reach" in result.status.item() and "D=0.001" in result.status.item()
    assert result.optimum.isnull().all()


def test_a_target_with_two_solutions_names_the_other():
    assert "Just as good: D=" in runner.run(*ZYMOMONAS, "task.target={X:2}").finding.item()


@pytest.mark.parametrize("formula", ["X/S", "S/X"])
def test_an_objective_without_bound_is_a_failure(formula):
    result = runner.run(
        *CHEMOSTAT, "kinetics=monod", f"task.maximize={formula}", "task.vary={F_S:[0,1]}"
    )
    assert "no bound" in result.status.item()


def test_without_a_stable_state_there_is_no_optimum():
    result = runner.run("task=optimize", "N=1", "task.at=steady", "task.maximize=X", FLOW)
    assert "stable" in result.status.item() and result.objective.isnull()


def test_the_best_split_of_two_stages_matches_a_scan():
    def outflow(first):
        S1 = min(0.2 * 0.4 / (0.5 * first - 0.4), 20)
        return brentq(
            lambda S: 0.4 * (S1 - S) - (2 - first) * 0.5 * S / (0.2 + S) * (20 - S), 0, S1
        )

    best = minimize_scalar(outflow, bounds=(0.82, 1.9), options={"xatol": 1e-9})
    stages = ("task=optimize", "reactor=stages", "feed=chemostat", "kinetics=monod", "F_S=0.4")
    split = ("volumes=[first_tank,'2-first_tank']", "task.vary={first_tank:[0.1,1.9]}")
    result = runner.run(*stages, "task.minimize=S", *split, first_tank=1)
    assert result.objective == pytest.approx(best.fun, rel=1e-8)
    assert result.optimum.item() == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("solver", ["rodas5p", "lsoda"])
def test_the_best_feed_rate_of_a_fed_batch_matches_scipy(solver):
    def final_biomass(flow):
        def rates(t, y):
            (X, S), D = y, flow / (1 + flow * t)
            mu = 0.5 * S / (0.2 + S + S**2 / 10)
            return [(mu - D) * X, D * (20 - S) - 2 * mu * X]

        return solve_ivp(rates, (0, 20), [0.1, 5], "LSODA", rtol=1e-10, atol=1e-12).y[0, -1]

    best = minimize_scalar(lambda flow: -final_biomass(flow), bounds=(0.01, 0.2))
    fed_batch = ("task=optimize", "N=1", "feed=fed_batch", "kinetics=haldane", f"solver={solver}")
    result = runner.run(*fed_batch, "task.maximize=X", FLOW)
    assert result.objective == pytest.approx(-best.fun, rel=2e-5)
    assert result.optimum.item() == pytest.approx(best.x, rel=3e-3)
    assert result.concentration.sel(species="X").item() == pytest.approx(result.objective.item())


@pytest.mark.parametrize(
    ("override", "reason"),
    [
        ("task.vary={N:[1,5]}", "shapes the model"),
        ("task.vary={F_S:[0,1]}", "is the formula"),
        ("task.vary={X0:[0,1]}", "no effect"),
        ("task.vary={kis:[0,1]}", "Did you mean 'kiS'"),
        ("task.vary={D:[-1,1]}", "at a bound"),
        ("task.vary={D:[1,0]}", "no range"),
        ("task.vary=[D]", "parameters and their bounds"),
        ("task.maximize=D*Q", "unknown name 'Q'"),
        ("task.target={Q:1}", "no species or rate 'Q'"),
        ("task={maximize:P,minimize:S}", "only one of"),
    ],
)
def test_a_bad_goal_is_refused_with_the_reason(override, reason):
    with pytest.raises(InputError, match=reason):
        runner.run(*ZYMOMONAS, override)

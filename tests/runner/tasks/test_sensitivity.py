import numpy as np
import pytest

import runner
from runner.errors import InputError

EVENTS = {"shot": {"at": 4.3, "bolus": {"volume": 0.3, "composition": {"S": 40.0}}}}


@pytest.mark.parametrize(
    ("names", "settings"),
    [
        (["mu_max", "K_O", "Yxs", "D_ax", "Q_up", "V", "kLa_top", "F_S", "S_in", "X0"], {}),
        (["mu_max", "F_S", "events.shot.at", "S0"], {"feed": "fed_batch", "events": EVENTS}),
        (["dispersion", "height", "p_head"], {"reactor": "tank", "N": 4, "feed": "batch"}),
    ],
)
def test_sensitivities_match_central_differences(names, settings):
    settings = {"number_of_steps": 11, **settings}
    result = runner.run("task=sensitivity", task={"parameters": names}, **settings)
    for name, value in zip(names, result["value"].values):
        around = {name: [value * (1 - 1e-5), value * (1 + 1e-5)]}
        solver = {"rtol": 1e-12, "atol": 1e-14}
        low, high = runner.sweep(solver=solver, **settings, **around)["concentration"].values
        expected = (high - low) / (2e-5 * value)
        error = np.abs(result["sensitivity"].sel(parameter=name).values - expected)
        assert (error.max((0, 1)) <= 1e-4 * np.abs(expected).max((0, 1))).all(), name


def test_exponential_growth_has_the_closed_form_sensitivities_in_every_case_of_a_sweep():
    words = ["task=sensitivity", "kinetics=monod", "feed=batch", "kinetics.rates.mu=mu_max"]
    result = runner.sweep(*words, N=1, S0=1e3, simulation_time=4, mu_max=[0.2, 0.6])
    by = result["sensitivity"].sel(species="X", compartment=1)
    growth = np.exp(result["mu_max"] * result["time"])
    assert by.sel(parameter="X0").values == pytest.approx(growth.values, rel=1e-5)
    expected = 0.1 * growth * result["time"]
    assert by.sel(parameter="mu_max").values == pytest.approx(expected.values, rel=1e-5, abs=1e-8)
    influence = result["influence"].sel(species="X", parameter="mu_max")
    assert influence.values == pytest.approx([0.8, 2.4], rel=1e-5)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("task.parameters=[Ks]", "Did you mean 'K_S'"),
        ("task.parameters=[N]", "shapes the model"),
        ("task.parameters=[kLa]", "not a number"),
        ("solver=radau", "Use solver=rodas5p"),
    ],
)
def test_what_has_no_exact_derivative_is_refused(word, message):
    with pytest.raises(InputError, match=message):
        runner.run("task=sensitivity", word)

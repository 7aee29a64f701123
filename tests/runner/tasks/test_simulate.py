import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runner

REFERENCE_CASES = [
    "default",
    "V=2 Yxs=1.0",
    "N=7 simulation_time=30",
    "N=10",
    "Q_up=3",
    "Q_up=1",
    "feed=batch",
    "N=1 feed=chemostat",
    "feed=chemostat",
    "feed=fed_batch",
    "reactor=compferm",
    "reactor=compferm V=2 Yxs=1.0",
]


def error_against(reference, case, *extra):
    rows = reference("column.csv").query("overrides == @case")
    result = runner.run(*([] if case == "default" else case.split()), *extra, number_of_steps=11)
    expected = rows[["X", "S", "O"]].to_numpy().reshape(result.concentration.shape)
    return (abs(result.concentration.values - expected) / expected.max(axis=(0, 1))).max()


def imbalance(result, weights):
    """How far a conserved combination strays from what was supplied, relative to its size."""
    amount = (result.concentration * result.volume).sum("compartment")
    held, brought = (
        sum(weight * values.sel(species=name) for name, weight in weights.items())
        for values in (amount, result.supplied)
    )
    return float(abs(held - held[0] - (brought - brought[0])).max() / held.max())


@pytest.mark.parametrize("case", REFERENCE_CASES)
def test_column_agrees_with_an_independent_radau_solution(reference, case):
    assert error_against(reference, case) < 2e-5
    assert error_against(reference, case, "solver.rtol=1e-10", "solver.atol=1e-13") < 1e-7


@pytest.mark.parametrize("solver", ["bdf", "radau", "lsoda", "rk45"])
def test_scipy_solvers_agree_with_the_reference(reference, solver):
    assert error_against(reference, "N=1 feed=chemostat", f"solver={solver}") < 2e-4


def test_scipy_bdf_handles_a_swelling_column(reference):
    assert error_against(reference, "feed=fed_batch", "solver=bdf") < 2e-4


@settings(max_examples=25)
@given(
    count=st.integers(1, 12),
    flows=st.tuples(*[st.sampled_from([0, 0.3, 2, 40])] * 3),
    feed=st.sampled_from(["perfusion", "chemostat", "fed_batch", "batch"]),
    rate=st.floats(0, 2),
    ports=st.tuples(st.floats(0, 1), st.floats(0, 1)),
    affinities=st.sampled_from([(0.2, 1e-3), (1e-6, 1e-8)]),
)
def test_mass_is_conserved_and_nothing_goes_negative(count, flows, feed, rate, ports, affinities):
    feed_at, outlet_at = (1 + round(share * (count - 1)) for share in ports)
    result = runner.run(
        N=count,
        **dict(zip(("Q_up", "Q_down", "D_ax"), flows)),
        **dict(zip(("K_S", "K_O"), affinities)),
        feed=feed,
        F_S=rate,
        feed_at=feed_at,
        outlet_at=outlet_at,
    )
    assert result.status == "ok"
    # Reported values are never negative, so a real undershoot would show as missing mass.
    assert imbalance(result, {"X": 1, "S": 0.5}) < 1e-7
    assert imbalance(result, {"X": 1, "O": 1.0}) < 1e-7
    assert result.concentration.min() >= 0


def test_the_papers_program_creates_thirteen_percent_and_says_so():
    with pytest.warns(runner.Notice, match="does not conserve mass"):
        result = runner.run("+experiment=figure1")
    amount = (result.concentration * result.volume).sum("compartment") - result.supplied
    equivalents = amount.sel(species="S") + amount.sel(species="X") / 0.5
    assert float(equivalents[-1] - equivalents[0]) == pytest.approx(7.95, abs=0.005)


def test_chemostat_settles_where_growth_equals_dilution():
    result = runner.run(kinetics="monod", feed="chemostat", N=1, F_S=0.3, simulation_time=300)
    substrate = 0.2 * 0.3 / (0.5 - 0.3)
    assert result.concentration[-1, 0].values == pytest.approx([0.5 * (20 - substrate), substrate])


def test_chemostat_washes_out_above_the_maximum_growth_rate():
    result = runner.run(kinetics="haldane", feed="chemostat", N=1, F_S=0.6, simulation_time=300)
    assert result.concentration[-1, 0].values == pytest.approx([0, 20], abs=1e-6)


def test_maintenance_lowers_the_yield_as_pirt_says():
    result = runner.run(kinetics="pirt", feed="chemostat", N=1, F_S=0.25, simulation_time=400)
    biomass, substrate = result.concentration[-1, 0].values
    assert (20 - substrate) / biomass == pytest.approx(1 / 0.5 + 0.04 / 0.25, rel=1e-4)


def test_overflow_makes_acetate_only_above_the_critical_growth_rate():
    result = runner.sweep(
        kinetics="overflow", feed="chemostat", N=1, kLa=1e5, F_S=[0.3, 0.5], simulation_time=900
    )
    acetate = result.concentration.sel(species="A").isel(time=-1, compartment=0)
    oxidised = 0.43 * 0.008 / (1e-4 + 0.008) / 0.45
    overflowing = (0.5 - 0.5 * oxidised) / 0.15
    biomass = result.concentration.sel(species="X", F_S=0.5)[-1, 0]
    assert acetate[0] < 1e-8
    assert float(acetate[1]) == pytest.approx(0.55 * overflowing * float(biomass) / 0.5, rel=5e-3)


def test_an_inoculum_far_below_atol_still_grows():
    result = runner.run(kinetics="monod", feed="batch", N=1, X0=1e-14, simulation_time=40)
    growth = 0.5 * 5 / 5.2
    assert float(result.concentration[-1, 0, 0]) == pytest.approx(1e-14 * np.exp(40 * growth), 1e-3)


def test_the_end_of_starvation_is_not_missed_when_the_affinity_is_below_atol():
    case = {"Q_up": 1.87, "D_ax": 0.01, "kLa_bottom": 24.2, "F_S": 0.001, "X0": 0.534}
    case |= {"S0": 3.47, "K_S": 0.295, "K_O": 1.3e-8, "mu_max": 0.806}
    found = runner.run(**case).concentration
    exact = runner.run("solver=radau", "solver.rtol=1e-8", "solver.atol=1e-14", **case)
    assert (abs(found - exact.concentration) / found.max(["time", "compartment"])).max() < 2e-4


def test_contents_of_cells_travel_with_them(write):
    write(
        "conf/kinetics/labelled.yaml",
        """
        kinetics:
          species:
            X: {initial: [1, 3], kind: cells}
            label: {initial: [8, 0], kind: intracellular}
          reactions:
            growth: {rate: 0.1 * X, change: {X: 1}}
        """,
    )
    result = runner.run(kinetics="labelled", N=2, feed="fed_batch")
    assert result.concentration.sel(species="label")[-1].values == pytest.approx([2, 2], rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "reason", "when"),
    [("A^2", "blow up", 1.0), ("sqrt(2 - t)", "NaN", 2.0), ("-0.25", "A goes negative", 4.0)],
)
def test_a_failing_case_says_why_and_is_nan_from_then_on(write, rate, reason, when):
    write(
        "conf/kinetics/bad.yaml",
        f"""
        kinetics:
          species: {{A: {{initial: 1}}}}
          reactions: {{r: {{rate: "{rate}", change: {{A: 1}}}}}}
        """,
    )
    result = runner.run(kinetics="bad", feed="batch")
    assert reason in result.status.item()
    known = result.concentration.notnull().all(["compartment", "species"])
    assert (known == (result.time < when)).all()


def test_a_signed_species_may_go_negative(write):
    write(
        "conf/kinetics/spring.yaml",
        """
        kinetics:
          species: {x: {initial: 1, signed: true}, v: {initial: 0, signed: true}}
          reactions: {move: {rate: v, change: {x: 1}}, pull: {rate: x, change: {v: -1}}}
        """,
    )
    result = runner.run(kinetics="spring", feed="batch", N=1)
    assert result.concentration[:, 0, 0].values == pytest.approx(np.cos(result.time), abs=1e-5)


def test_a_summary_holds_the_extremes_of_the_full_result():
    full, summary = runner.run().concentration, runner.run(keep={"summary": True})
    spread = (full.max("compartment") - full.min("compartment")).max("time")
    assert "concentration" not in summary
    assert summary.largest_spread.values == pytest.approx(spread.values)
    assert summary.minimum.values == pytest.approx(full.min(["time", "compartment"]).values)
    assert summary.final_mean.values == pytest.approx(full[-1].mean("compartment").values)

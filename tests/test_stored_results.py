"""Results that earlier releases wrote still open and rerun. Never regenerate these files."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
import runner

STORED = sorted((Path(__file__).parent / "stored").glob("*/*.nc"))
SOLVER_WORK = {"seconds", "steps", "rejected_steps", "evaluations"}


def test_every_task_has_a_stored_result():
    tasks = {file.stem for file in (Path(__file__).parents[1] / "conf" / "task").glob("*.yaml")}
    assert {xr.load_dataset(file).task for file in STORED} == tasks


@pytest.mark.parametrize("file", STORED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_a_stored_result_opens_and_reruns_to_the_same_numbers(file):
    stored = analysis.load(file)
    assert len(analysis.summary(stored))
    again = runner.run(rerun=file)
    assert (again.status == "ok").all()
    for name, values in stored.data_vars.items():
        if name not in SOLVER_WORK and values.dtype.kind in "fb":
            finite = np.abs(values.values[np.isfinite(values.values)])
            margin = 1e-4 * finite.max(initial=0) + 1e-9
            np.testing.assert_allclose(again[name], values, rtol=0, atol=margin, err_msg=name)

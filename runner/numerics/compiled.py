"""Runs a batch on the compiled integrator."""

from collections.abc import Sequence

import numpy as np

from runner.model.expression import ZERO
from runner.numerics import rodas5p
from runner.numerics.batch import Batch
from runner.numerics.binding import model_frame
from runner.numerics.codegen.machine import workspace
from runner.numerics.codegen.model import FUNCTIONS
from runner.numerics.codegen.stepper import compile_stepper
from runner.numerics.control import Control, Outcome
from runner.numerics.pattern import Pattern


class CompiledIntegrator:
    """`outputs` are arrays of case x time x ..., one for each observed group of the model."""

    def __init__(
        self,
        batch: Batch,
        pattern: Pattern,
        lanes: int,
        times: np.ndarray,
        outputs: Sequence[np.ndarray],
        watching: bool,
    ) -> None:
        self._batch, self._lanes = batch, lanes
        system, model, size = batch.system, batch.model, batch.size
        self._model = model_frame(system, model, lanes, pattern.local_slots, pattern.link_slots)
        self._lane_rows = workspace(-(-len(batch) // lanes), batch.rows.shape[1], lanes)
        offsets = np.cumsum([0, *(output[0, 0].size for output in outputs)])
        stepper = compile_stepper(pattern.block, lanes)
        self._advance = stepper.function("advance")
        self._frame = stepper.frame(
            {
                "model": self._model.address,
                **{name: model.library.address(name) for name in (*FUNCTIONS, "prepare")},
                "drifting": model.drifts,
                "swelling": system.equations.swelling is not ZERO,
                "watching": watching,
                "rows": self._lane_rows,
                "groups": 0,
                "row_size": batch.rows.shape[1],
                "inputs": batch.inputs_at,
                "local_inputs": batch.local_inputs_at,
                "size": size,
                "half": batch.half,
                "unknowns": batch.unknowns,
                "stages": workspace(len(rodas5p.A), size, lanes),
                "dense": workspace(size, len(rodas5p.DENSE), lanes),
                **{
                    name: workspace(size, lanes)
                    for name in ("trial", "between", "drifts", "swells")
                },
                "shift": workspace(2, lanes),
                "matrix": workspace(pattern.size, lanes),
                "matrix_size": pattern.size,
                "blocks": len(pattern.order),
                "place": np.zeros_like(pattern.order),
                **{
                    n: getattr(pattern, n)
                    for n in ("order", "row_start", "pivot", "column", "row_of")
                },
                "times": np.append(times, np.inf),
                "records": len(times),
                "observed": workspace(offsets[-1], lanes),
                "outputs": len(outputs),
                "output_offsets": offsets,
                "output_addresses": np.array([a.ctypes.data for a in outputs], dtype=np.int64),
            }
        )

    def advance(self) -> None:
        """Take every running case to its stop, or to an outcome that ends it sooner."""
        rows, lanes = self._batch.rows, self._lanes
        while len(running := np.flatnonzero(rows[:, Control.OUTCOME] == Outcome.RUNNING)):
            groups = -(-len(running) // lanes)
            # Spare lanes repeat a case, marked as stopped.
            padded = rows.take(np.resize(running, groups * lanes), axis=0)
            padded[len(running) :, Control.OUTCOME] = Outcome.STOPPED
            by_case = self._lane_rows[:groups].transpose(0, 2, 1)
            by_case[:] = padded.reshape(groups, lanes, -1)
            self._frame.update({"groups": groups})
            self._advance(self._frame.address)
            rows[running] = by_case.reshape(groups * lanes, -1)[: len(running)]

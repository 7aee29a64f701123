"""The changing state of a number of cases, laid out as the compiled code reads it."""

from typing import Any

import numpy as np

from runner.model.expression import SWELL, TIME, Expr, marked
from runner.model.system import System, supplied
from runner.numerics.codegen.model import CompiledModel
from runner.numerics.control import Control


class Batch:
    """A row for each case: `Control`, state vector, absolute tolerances, lowest values, inputs.

    `values` gives formulas their symbols; for time and state it holds views of the rows.
    """

    def __init__(
        self, system: System, model: CompiledModel, values: dict[Expr, Any], cases: int, halves: int
    ) -> None:
        self.system, self.model = system, model
        states, count = system.equations.states, system.count
        self.unknowns = count * len(states)
        self.half = self.unknowns + 1 + len(states)
        self.size = self.half * halves
        self.inputs_at = len(Control) + 3 * self.size
        self.local_inputs_at = self.inputs_at + len(model.inputs)
        self.rows = np.zeros((cases, self.local_inputs_at + len(model.local_inputs) * count))
        self.y, self.atol, self.lowest = np.split(self.rows[:, len(Control) : self.inputs_at], 3, 1)
        self.views = {TIME: self.rows[:, Control.TIME, None]}
        for mark in range(halves):
            self.views |= self.named(self.y[:, mark * self.half : (mark + 1) * self.half], mark)
        for variable, view in self.views.items():
            view[:] = values.get(variable, 0.0)
        self.values = values | self.views

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, entry: Control) -> np.ndarray:
        return self.rows[:, entry]

    def __setitem__(self, entry: Control, value: Any) -> None:
        self.rows[:, entry] = value

    def named(self, vectors: np.ndarray, mark: int) -> dict[Expr, np.ndarray]:
        """Views of the parts of state vectors, by their symbols."""
        states, unknowns = self.system.equations.states, self.unknowns
        views = {s: vectors[:, i : unknowns : len(states)] for i, s in enumerate(states)}
        vessel = [SWELL, *(supplied(state.name) for state in states)]
        views |= {v: vectors[:, unknowns + i, None] for i, v in enumerate(vessel)}
        return {marked(variable, mark): view for variable, view in views.items()}

    def assign(self, variable: Expr, value: Any, where: Any) -> None:
        if variable in self.views:
            np.copyto(self.views[variable], value, where=where)
        else:
            self.values[variable] = np.where(where, value, self.values.get(variable, 0.0))

    def load_inputs(self) -> None:
        """Copy the present parameters into the rows."""
        for index, variable in enumerate(self.model.inputs, self.inputs_at):
            self.rows[:, index, None] = self.values[variable]
        count = self.system.count
        for index, variable in enumerate(self.model.local_inputs):
            first = self.local_inputs_at + index * count
            self.rows[:, first : first + count] = self.values[variable]

"""Kinetics from an SBML file."""

from runner.builders.cell_models.kinetics import kinetics_from_file
from runner.model.kinetics import Kinetics
from runner.model.scope import Scope


def build(scope: Scope) -> Kinetics:
    return kinetics_from_file(scope, is_sbml=True)

"""The experiment that a set of overrides asks for."""

from collections.abc import Sequence

from runner.config.composer import Composed, Composer
from runner.config.experiment import Experiment, build_experiment
from runner.config.overrides import Override
from runner.sweeps.rerun import rerun_experiment


def requested_experiment(
    composer: Composer, overrides: Sequence[Override], multirun: bool, first: Composed
) -> Experiment:
    experiment = build_experiment(composer, overrides, multirun, first)
    source = experiment.first.get("rerun")
    if source is None:
        return experiment
    return rerun_experiment(composer, overrides, experiment.multirun, str(source))

"""An experiment from the provenance of a result file, with any further overrides."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from runner.config.composer import RUN_KEYS, Composed, Composer
from runner.config.experiment import Experiment, build_experiment
from runner.config.overrides import (
    Override,
    flattened,
    key_of,
    python_override,
    python_sweep,
    with_value,
)
from runner.errors import InputError, notice
from runner.store.provenance import checksum, read_provenance
from runner.sweeps.record import stored_configs

_KEPT_RUN_KEYS = ("filename", "case_files", "compress", "metric")


def rerun_experiment(
    composer: Composer, overrides: Sequence[Override], multirun: bool, source: str
) -> Experiment:
    path = Path(source).expanduser()
    path = path / "result.nc" if path.is_dir() else path
    stored = read_provenance(path, "rerun")
    sweep, defaults = json.loads(stored["sweep"]), composer.compose({})
    fresh = {key: defaults.config[key] for key in RUN_KEYS if key not in _KEPT_RUN_KEYS}
    configs = [
        (
            sweep["choices"] | dict(zip(sweep["swept_groups"], entry["options"])),
            entry["config"] | fresh,
        )
        for entry in stored_configs(stored, source)
    ]
    texts = [
        t
        for t in shlex.split(stored["overrides"])
        if key_of(t) not in (*fresh, "hydra.run.dir", "hydra.sweep.dir")
    ]
    descriptions = {key: (unit, meaning) for key, (unit, meaning) in sweep["descriptions"].items()}

    def config_for(choices: dict[str, Any]) -> Composed:
        old_choices, config = max(
            configs, key=lambda entry: len(entry[0].items() & choices.items())
        )
        if choices == old_choices:
            return replace(defaults, config=config, descriptions=descriptions, user_files=())
        old, new = composer.compose(old_choices), composer.compose(choices)
        return replace(
            new, config=_regrouped(config, old.config, new.config, set(map(key_of, texts)))
        )

    given = {override.key for override in overrides}
    earlier = [
        *(python_override(group, option) for group, option in sweep["choices"].items()),
        *(python_sweep(key, values) for key, values in sweep["axes"].items()),
    ]
    groups = [*sweep["choices"], *sweep["swept_groups"]]
    composer.groups.update({group: [] for group in groups if group not in composer.groups})
    earlier = [override for override in earlier if override.key not in given]
    own = [override for override in overrides if override.key != "rerun"]
    multirun = multirun or any(override.swept for override in earlier)
    experiment = build_experiment(composer, [*earlier, *own], multirun, defaults, config_for)
    in_use = repr(experiment.configs) + repr(experiment.axes)
    files = {typed: at for typed, at in sweep["files"].items() if repr(typed) in in_use}
    retyped = {value for override in own for value in override.values if isinstance(value, str)}
    checksums = json.loads(stored["input_files"])
    return replace(
        experiment,
        overrides=(*(text for text in texts if key_of(text) not in given), *(o.text for o in own)),
        typed=tuple(key for key in experiment.typed if key in given),
        relocated={
            typed: _same_file(typed, at, checksums[at], path.parent)
            for typed, at in files.items()
            if typed not in retyped
        },
    )


def _regrouped(stored: dict[str, Any], old: Any, new: Any, typed: set[str]) -> dict[str, Any]:
    """The new groups' config, with all in which the stored one departs from the old groups'."""
    before, after, config = flattened(old), flattened(new), new
    for key, value in flattened(stored).items():
        departs = key not in before or before[key] != value or key in typed
        if departs and (key in after or key not in before):
            config = with_value(config, key, value)
        elif departs:
            notice(f"rerun: {key}={value} is left out, because the new groups have no such key.")
    return config


def _same_file(typed: str, original: str, digest: str, beside: Path) -> str:
    places = [Path(typed).expanduser(), Path(original), beside / Path(typed).name]
    found = [place for place in places if place.is_file()]
    for place in found:
        if checksum(place) == digest:
            return str(place)
    if found:
        raise InputError(
            f"rerun: '{found[0]}' has changed since that run. Restore it, or name it in an "
            "override to use it as it is now."
        )
    raise InputError(f"rerun: the input file '{typed}' is missing. Put it beside the result.")

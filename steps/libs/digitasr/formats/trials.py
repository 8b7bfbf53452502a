"""trials.json: the outcome of every trial of a study, so that folds can be pooled.

A column with a row of scores for each trial lies in trials.npz.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from digitasr.formats.stored import StoredFormat, read_arrays, write_arrays

TRIALS_FORMAT = StoredFormat("digitasr trials", 2)


class Group(NamedTuple):
    task: str
    system: str
    set: str


Columns = Mapping[str, np.ndarray]  # Each has one value for every trial.
Trials = Mapping[Group, Columns]


def join_trials(parts: Iterable[Trials]) -> Trials:
    """Groups with no trial at all are dropped, and so are columns that some part lacks."""
    pieces: dict[Group, list[Columns]] = defaultdict(list)
    for part in parts:
        for group, columns in part.items():
            if any(len(column) for column in columns.values()):
                pieces[group].append(columns)
    return {
        group: {
            name: np.concatenate([piece[name] for piece in found])
            for name in found[0]
            if all(name in piece for piece in found)
        }
        for group, found in pieces.items()
    }


def write_trials(directory: Path, trials: Trials) -> None:
    matrices: dict[str, np.ndarray] = {}

    def stored(column: np.ndarray) -> object:
        if column.ndim > 1:
            matrices[name := f"column{len(matrices)}"] = column.astype(np.float32)
            return name
        return (column.astype(float).round(5) if column.dtype.kind == "f" else column).tolist()

    groups = [
        group._asdict() | {"columns": {name: stored(np.asarray(v)) for name, v in columns.items()}}
        for group, columns in trials.items()
    ]
    TRIALS_FORMAT.write(directory / "trials.json", {"groups": groups}, compact=True)
    if matrices:
        write_arrays(directory / "trials.npz", matrices)


def read_trials(directory: Path) -> Trials:
    def column(stored: Any) -> np.ndarray:
        return matrices[stored] if isinstance(stored, str) else np.array(stored)

    matrices = read_arrays(path) if (path := directory / "trials.npz").exists() else {}
    return {
        Group(g["task"], g["system"], g["set"]): {k: column(v) for k, v in g["columns"].items()}
        for g in TRIALS_FORMAT.read(directory / "trials.json")["groups"]
    }


def together(trials: Trials, task: str, sets: Collection[str]) -> dict[str, Columns]:
    """Each system's trials of one task, with some sets as one."""
    chosen = (
        {g._replace(set=""): c} for g, c in trials.items() if g.task == task and g.set in sets
    )
    return {group.system: columns for group, columns in join_trials(chosen).items()}

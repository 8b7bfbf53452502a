"""What a benchmark takes from a finished run."""

from pathlib import Path

from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.directories.lang import Lang
from digitasr.errors import UserError
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.scripting.step import Step
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Example
from papers.experiment import Experiment


def benchmark_step(arguments: list[str]) -> Step:
    """The command line for a benchmark that takes `CORPUS EXP`, and the options of every step."""
    return Step(Path(__file__).parents[1] / "benchmark.py", arguments)


def made(run: Experiment, system: str) -> Path:
    """The directory of a system, which must be up to date."""
    if not run.is_made(run.exp / system, "model"):
        raise UserError(f"{run.exp / system} is missing or out of date. Run ./run.sh first.")
    return run.exp / system


def features_for(
    run: Experiment, model: AcousticModel, name: str
) -> tuple[DataDir, list[StoredFeatures]]:
    data = DataDir.open(run.data_dir(name, model.frontend.options.kind))
    return data, Features.of(data).stored(model.frontend)


def training_corpus(run: Experiment, model: AcousticModel) -> Corpus:
    """The training set of a run, to be worked on by one job."""
    data, stored = features_for(run, model, "train")
    words, options = Lang.open(run.exp / "lang").transcripts(data), model.frontend.options
    pairs = zip(data.utterances, stored, strict=True)
    return Corpus([Example(u, words[u.id], {options: each}) for u, each in pairs], Workers())

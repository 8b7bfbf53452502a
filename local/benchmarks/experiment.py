"""What a benchmark takes from a finished run."""

from pathlib import Path

from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.directories.lang import Lang
from digitasr.errors import UserError
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Example
from stages.command import Command
from stages.plan import Plan
from stages.running import Runner


def made(plan: Plan, command: Command) -> Path:
    """The command's directory, which must be up to date."""
    if fault := Runner(plan, Workers()).fault(command):
        raise UserError(fault)
    return command.directory


def features_for(
    plan: Plan, model: AcousticModel, name: str
) -> tuple[DataDir, list[StoredFeatures]]:
    data = DataDir.open(plan.data_dir(model.frontend.options.kind, name))
    return data, Features.of(data).stored(model.frontend)


def training_corpus(plan: Plan, model: AcousticModel) -> Corpus:
    """With one job."""
    data, stored = features_for(plan, model, "train")
    words, options = Lang.open(plan.lang_dir).transcripts(data), model.frontend.options
    pairs = zip(data.utterances, stored, strict=True)
    return Corpus([Example(u, words[u.id], {options: each}) for u, each in pairs], Workers())

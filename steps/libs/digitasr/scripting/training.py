"""What the training and alignment steps share."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, TypeVar

from digitasr import __version__
from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.directories.lang import Lang
from digitasr.directories.model import (
    ModelDir,
    log_diagnostics,
    mark_alignments,
    usual_beams,
    write_model_dir,
)
from digitasr.errors import UserError, some
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import Natural, NonNegative, Positive, setting
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd
from digitasr.frontend.stored import StoredFeatures
from digitasr.limits import MAX_ALIGNED_SECONDS
from digitasr.models.acoustic import AcousticModel
from digitasr.outputs.fingerprints import Input, digest, files
from digitasr.scripting import kaldi_options
from digitasr.scripting.step import Step
from digitasr.scripting.step_settings import StepSettings
from digitasr.search.decoder import WORD_SEARCH, Beams, SearchSettings
from digitasr.training.alignments import Alignments
from digitasr.training.augmentation.noise import noisy_copies
from digitasr.training.beams import choose_beams
from digitasr.training.corpus import AlignSettings, Corpus
from digitasr.training.examples import Example

log = logging.getLogger(__name__)

Stored = Mapping[FeatureOptions, Sequence[StoredFeatures]]  # In the order of the utterances.


Settings = TypeVar("Settings", bound="TrainingSettings")


@dataclass(frozen=True)
class AlignmentBeam:
    """The part of a training step's `train` that an alignment step has too."""

    beam: Positive


@dataclass(frozen=True)
class AlignmentSettings(StepSettings):
    SECTION = "systems.*"
    PLACES: ClassVar = {"align": "align"}
    OPTIONS: ClassVar = {
        "--beam": "train.beam",
        "--retry-beam": "align.retry_beam",
        "--boost-silence": "align.boost_silence",
    }

    align: AlignSettings = AlignSettings()


@dataclass(frozen=True)
class TrainingSettings(AlignmentSettings):
    """A subclass adds `train`, and a `frontend` unless the step keeps that of its source."""

    augment_under_hours: NonNegative = setting(0.0, "with less speech, noisy copies are added")
    seed: Natural = setting(0, "of those copies")


@dataclass(frozen=True)
class Speech:
    """A data dir with its features, and the lang dir in whose words it is transcribed."""

    step: Step
    features: Features
    lang: Lang

    @staticmethod
    def open(step: Step, data: Path, lang: Path) -> "Speech":
        return Speech(step, Features.of(step.data(data)), Lang.open(lang))

    @property
    def data(self) -> DataDir:
        return self.features.data

    @property
    def inputs(self) -> list[Input]:
        return [*self.features.inputs, *self.data.label_inputs, *self.lang.inputs]

    def sample(self, count: int) -> "Speech":
        """This speech cut down to at most `count` utterances, spread evenly."""
        return replace(self, features=replace(self.features, most=count))

    def corpus(self, stored: Stored) -> Corpus:
        transcripts = self.lang.transcripts(self.data)
        shift, frames = next(iter(stored)).frame_shift / 1000, self.features.frames
        if long := [key for key, count in frames.items() if count * shift > MAX_ALIGNED_SECONDS]:
            raise UserError(
                f"{self.data.path}: past the limit of {MAX_ALIGNED_SECONDS} s for alignment: "
                f"{some(long)}. Cut them shorter, as a data dir's segments can."
            )
        examples = [
            Example(
                u,
                transcripts[u.id],
                {options: each[n] for options, each in stored.items()},
                copy_of=self.data.originals.get(u.id),
            )
            for n, u in enumerate(self.features.utterances)
        ]
        return Corpus(examples, self.step.spilling_workers, self._aligning)

    def corpus_for(self, source: ModelDir) -> Corpus:
        """The corpus with the features that a model was trained on."""
        stored = self.features.for_model(source.model, source.path)
        return self.corpus({source.model.frontend.options: stored})

    def alignment_fingerprint(self, beam: float) -> str:
        """A hash of all that alignments depend on, but for the model."""
        inputs = [each.fingerprint({}) for each in self.inputs]
        return digest([__version__, inputs, float(beam), self._aligning])

    @property
    def _aligning(self) -> AlignSettings:
        return getattr(self.step.chosen, "align", AlignSettings())


@dataclass(frozen=True)
class Training:
    """What a training step starts from. With no `frontend` of its own, it keeps the source's."""

    speech: Speech
    source: ModelDir | None
    own_frontend: FrontEnd | None

    @staticmethod
    def open(step: Step, kind: type[Settings]) -> tuple["Training", Settings]:
        """Open the DATA, LANG, OUT and any ALI or MODEL of a parsed command line."""
        given = step.given
        kaldi_options.apply_training_options(given, step.change)
        settings, source = (
            step.settings(kind, given.out),
            vars(given).get("ali") or vars(given).get("model"),
        )
        entry = step.recipe.values["systems"].get(given.out.name) or {}
        if "frontend" in entry and not hasattr(settings, "frontend"):
            raise UserError(f"{given.out} keeps the frontend of {source}. Set it there.")
        speech = Speech.open(step, given.data, given.lang)
        kinds.expect_free(given.out, kinds.MODEL)
        check_apart(source, given.out)
        pipeline = getattr(settings, "frontend", None)
        frontend = speech.features.frontend(pipeline) if pipeline else None
        start = ModelDir.open(source, speech.lang) if source else None
        return Training(speech, start, frontend), settings

    @property
    def start(self) -> ModelDir:
        if not self.source:
            raise TypeError("this step trains from a flat start")
        return self.source

    @property
    def frontend(self) -> FrontEnd:
        return self.own_frontend or self.start.model.frontend

    @property
    def corpus(self) -> Corpus:
        """The training corpus, with any noisy copies."""
        if not self._copies:
            return self._plain
        return replace(self._plain, examples=[*self._plain.examples, *self._copies])

    @cached_property
    def alignments(self) -> Alignments:
        """The source's, as they were given. Only noisy copies are aligned here."""
        given = self.start.alignments(self._plain, self.speech.features)
        if not self._copies:
            return given
        copies = replace(self._plain, examples=self._copies).align(self.start.model, self._beam)
        return replace(given, shards=[*given.shards, *copies.shards])

    def write(self, train: Callable[[], AcousticModel], more_inputs: Sequence[Input] = ()) -> None:
        """Unless OUT is up to date: train, align the data with the new model, and write both."""
        step, inputs = self.speech.step, [*self.speech.inputs, *more_inputs]
        inputs += self.source.alignment_inputs if self.source else []
        inputs += self.speech.data.audio_inputs if self._is_augmented else []
        if (output := step.output(step.given.out, "model", inputs)).needs_making():
            with output.making() as directory:
                model = train()
                alignments = self._plain.align(model, self._beam)
                beams = self._beams(model, alignments)
                write_model_dir(directory, model, alignments, beams)
                mark_alignments(directory, self.speech.alignment_fingerprint(self._beam))
                log_diagnostics(output.directory, model, alignments)
                log.info(
                    "  held-out speech needs decode.beam %d and decode.lattice_beam %d", *beams
                )

    def _beams(self, model: AcousticModel, alignments: Alignments) -> Beams:
        """Under the default weights, and for the word loop, which is as open as any grammar.

        Whole words are mostly searched with no beam, so those grown from others keep theirs.
        """
        if self.source and not self.source.model.has_phones and not model.has_phones:
            return self.source.beams
        search = SearchSettings() if model.has_phones else WORD_SEARCH
        usual, features = search.with_beams(usual_beams(model)), self.speech.features
        _, loop = self.speech.lang.first_grammar(["loop"])
        return choose_beams(model, self._plain, alignments, loop, usual, features.can_be_augmented)

    @property
    def _beam(self) -> float:
        return self.speech.step.chosen.train.beam

    @cached_property
    def _plain(self) -> Corpus:
        if not self.own_frontend:
            return self.speech.corpus_for(self.start)
        stored = self.speech.features.stored(self.own_frontend)
        return self.speech.corpus({self.own_frontend.options: stored})

    @cached_property
    def _is_augmented(self) -> bool:
        features = self.speech.features
        under = self.speech.step.chosen.augment_under_hours
        if not (under and features.options and features.can_be_augmented):
            return False
        return sum(features.frames.values()) * features.options.frame_shift / 3.6e6 < under

    @cached_property
    def _copies(self) -> list[Example]:
        if not self._is_augmented:
            return []
        frontends = [self.frontend, *([self.source.model.frontend] if self.source else [])]
        options = [frontend.options for frontend in frontends]
        return noisy_copies(self._plain, options, seed=self.speech.step.chosen.seed)


def check_apart(source: Path | None, out: Path) -> None:
    if source and source.resolve() == out.resolve():
        raise UserError(f"{out} is both read and written. Give a new directory to write into.")


def add_oov_option(step: Step) -> None:
    text = "a data dir of speech with none of the words, for anti-models to learn from"
    step.parser.add_argument("--oov-data", type=Path, metavar="DATA", help=text)


def oov_speech(step: Step) -> tuple[Sequence[Utterance], list[Input]]:
    """The utterances of --oov-data, if it is given, and what is read of it."""
    if not step.given.oov_data:
        return [], []
    data = step.data(step.given.oov_data)
    data.require_audio()
    return data.utterances, [*data.audio_inputs, *files(data.path, "utt2spk")]

"""A model dir: an acoustic model, and its alignments of some data dir.

Training and alignment both write one, so either can be trained from or decoded with.
"""

import logging
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.alignments import cure, read_aligned, write_aligned
from digitasr.directories.features import Features
from digitasr.directories.lang import Lang
from digitasr.errors import UserError, some
from digitasr.formats.archive import read_archive, write_matrices
from digitasr.formats.stored import StoredFormat
from digitasr.formats.text import write_lines
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.outputs.fingerprints import Input, digest, file_digest, files
from digitasr.outputs.record import Record
from digitasr.search.decoder import Beams
from digitasr.training.alignments import Alignments
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Aligned

log = logging.getLogger(__name__)

BEAMS_FORMAT = StoredFormat("digitasr beams", 1)
ALIGNED_FORMAT = StoredFormat("digitasr alignments", 1)
_BEAM = 200  # For alignments that must be made again.
_USUAL_BEAMS = {"phones": Beams(220, 100), "words": Beams(120, 25)}


@dataclass(frozen=True)
class ModelDir:
    path: Path
    model: AcousticModel

    @staticmethod
    def open(path: Path, lang: Lang | None = None) -> "ModelDir":
        """Open a model dir. Given a lang dir, the model gets its lexicon."""
        kinds.expect(path, kinds.MODEL)
        model = AcousticModel.load(path)
        return ModelDir(path, lang.fitted(model, path) if lang else model)

    @property
    def inputs(self) -> list[Input]:
        return files(self.path, "model.json", "model.npz")

    @property
    def alignment_inputs(self) -> list[Input]:
        return [
            *self.inputs,
            *files(self.path, "ali.*.gz", "word_times.gz", "trans.ark", "beams.json"),
        ]

    @property
    def fingerprint(self) -> str:
        return digest([file_digest(self.path / each.pattern) for each in self.inputs])

    @property
    def beams(self) -> Beams:
        """The beams that training chose. A model of version 0.1 gets the usual ones."""
        if not (self.path / "beams.json").exists():
            return usual_beams(self.model)
        fields = BEAMS_FORMAT.read(self.path / "beams.json")
        return Beams(fields["beam"], fields["lattice_beam"])

    def require_phones(self, monophones: bool = False) -> None:
        if not self.model.has_phones:
            raise UserError(
                f"{self.path} is a model of whole words, and this step needs phones. Give one from "
                f"steps/train_mono.py{'' if monophones else ' or steps/train_deltas.py'}."
            )
        if monophones and self.model.contexts.cross_word:
            raise UserError(
                f"{self.path} has triphones, and this step needs monophones. Give a model from "
                "steps/train_mono.py."
            )

    def require_words(self, without_contexts: bool = False) -> None:
        if self.model.has_phones or (without_contexts and self.model.contexts.cross_word):
            found = "phones" if self.model.has_phones else "inter-digit thirds"
            raise UserError(
                f"{self.path} is a model of {found}, and this step needs whole words. Give one "
                "from steps/train_words.py."
            )

    def alignments(self, corpus: Corpus, features: Features) -> Alignments:
        if not (archives := kinds.numbered_files(self.path, "ali")):
            raise UserError(f"{self.path} has no alignments. {cure(features)}")
        if not (self.path / "word_times.gz").exists():
            return self._aligned_again(corpus, features)
        return read_aligned(archives, self.model, corpus, features)

    def holds_alignments(self, of: str) -> bool:
        """Whether its own were made from the data and settings that have this fingerprint."""
        path, record = self.path / "ali.json", Record(self.path, "model")
        if not (path.exists() and record.read()) or record.damage():
            return False
        return ALIGNED_FORMAT.read(path)["of"] == of

    def copy_to(self, directory: Path) -> None:
        for name in Record(self.path, "model").files():
            if not name.startswith("log/"):
                shutil.copyfile(self.path / name, directory / name)

    def transforms(self) -> dict[str, np.ndarray]:
        """Any fMLLR transforms, by speaker or by utterance."""
        path = self.path / "trans.ark"
        return dict(read_archive(path)) if path.exists() else {}

    def _aligned_again(self, corpus: Corpus, features: Features) -> Alignments:
        """Version 0.1 kept no word times."""
        log.info("%s has no word times, so its alignments are made again", self.path)
        frontend, keys = self.model.frontend, (u.id for u in features.utterances)
        stored = dict(zip(keys, features.or_from_audio(frontend, corpus.workers), strict=True))
        examples = [
            replace(each, stored={frontend.options: stored[each.utterance.id]})
            for each in corpus.examples
        ]
        aligned = replace(corpus, examples=examples).align(self.model, _BEAM)
        return corpus.with_paths({each.example.utterance.id: each.path for each in aligned})


def usual_beams(model: AcousticModel) -> Beams:
    return _USUAL_BEAMS["phones" if model.has_phones else "words"]


def tree_digest(model: AcousticModel) -> str:
    """A hash of what a graph depends on: the HMMs' shapes, and which pdf serves where."""
    units = [(unit.name, unit.num_states, unit.repeats) for unit in model.hmms.units]
    return digest([units, model.contexts.to_fields()])


def write_model_dir(
    directory: Path, model: AcousticModel, alignments: Alignments, beams: Beams
) -> None:
    """labels.txt explains the numbers in ali.*.gz."""
    model.save(directory)
    BEAMS_FORMAT.write(directory / "beams.json", beams._asdict())
    write_aligned(directory, model, alignments)
    table = model.hmms.labels
    rows = zip(table.unit.tolist(), table.state, table.pdf, table.begins.astype(int), strict=True)
    lines = [
        f"{label} {model.hmms.units[unit].name} {state} {pdf} {begins}"
        for label, (unit, state, pdf, begins) in enumerate(rows)
    ]
    write_lines(directory / "labels.txt", lines[1:])


def mark_alignments(directory: Path, of: str) -> None:
    """Store the fingerprint of what was aligned, for `holds_alignments`."""
    ALIGNED_FORMAT.write(directory / "ali.json", {"of": of})


def write_transforms(directory: Path, transforms: Mapping[str, np.ndarray], home: Path) -> None:
    """trans.ark and trans.scp, by speaker or by utterance."""
    matrices = ((owner, np.asarray(each, np.float32)) for owner, each in transforms.items())
    write_matrices(directory / "trans.ark", matrices, home)


def log_diagnostics(home: Path, model: AcousticModel, alignments: Alignments) -> None:
    silent = alignments.sum(partial(_silent_frames, model.hmms.labels.unit == SILENCE))
    failed = alignments.failed
    hours = alignments.frames * model.frontend.frame_seconds / 3600
    log.info("%s: %d pdfs, %d Gaussians", home, model.gmms.num_pdfs, len(model.gmms.weights))
    log.info(
        "  %d utterances aligned (%.2f hours), %d failed; log-likelihood %.2f per frame; "
        "%.1f%% silence",
        alignments.utterances,
        hours,
        len(failed),
        alignments.log_likelihood,
        100 * silent / alignments.frames,
    )
    if failed:
        log.warning(
            "%s/unaligned.txt lists %s: too short for the transcript, or lost by the beam",
            home,
            some(failed),
        )


def _silent_frames(is_silence: np.ndarray, utterances: Sequence[Aligned]) -> int:
    return sum(int(is_silence[aligned.path.labels].sum()) for aligned in utterances)

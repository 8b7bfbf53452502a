"""A model dir: an acoustic model, and its alignments of some data dir.

Training and alignment both write one, so either can be trained from or decoded with.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.features import Features
from digitasr.directories.lang import Lang
from digitasr.errors import UserError, some
from digitasr.formats.archive import read_archive, write_alignments, write_matrices
from digitasr.formats.stored import StoredFormat
from digitasr.formats.text import read_transcripts, write_lines, write_transcripts
from digitasr.models.acoustic import AcousticModel
from digitasr.models.hmm import SILENCE
from digitasr.outputs.fingerprints import Input, digest, file_digest, files
from digitasr.search.decoder import Beams
from digitasr.search.viterbi import Path as BestPath
from digitasr.training.corpus import Alignments, Corpus, Example

log = logging.getLogger(__name__)

BEAMS_FORMAT = StoredFormat("digitasr beams", 1)
_BEAM = 200  # For alignments that must be made again.
_USUAL_BEAMS = {"phones": Beams(220, 100), "words": Beams(120, 25)}


@dataclass(frozen=True)
class ModelDir:
    path: Path
    model: AcousticModel

    @staticmethod
    def open(path: Path, lang: Lang | None = None) -> "ModelDir":
        """With a lang dir, the model gets its lexicon."""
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
        """Those that training chose. A model of version 0.1 gets the usual ones."""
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
        """Those of the corpus's utterances, which must be as they were when they were aligned.

        An augmented copy with none of its own gets its original's.
        """
        cure = f"Run steps/align_si.py on {features.data.path}, and give its output."
        if not (shards := kinds.numbered_files(self.path, "ali")):
            raise UserError(f"{self.path} has no alignments. {cure}")
        if not (self.path / "word_times.gz").exists():
            return self._aligned_again(corpus, features)
        labels = {key: each for path in shards for key, each in read_archive(path)}
        times, paths = read_transcripts(self.path / "word_times.gz"), {}
        for example in corpus.examples:
            key = example.utterance.id
            if (aligned := key if key in labels else example.original.id) in labels:
                paths[key] = self._path(labels[aligned], times.get(aligned, ()))
                if fault := self._misfit(example, paths[key], features.frames[key]):
                    raise UserError(
                        f"{self.path} does not fit {features.data.path}: {fault}. {cure}"
                    )
        if not paths:
            raise UserError(f"{self.path} aligns no utterance of {features.data.path}. {cure}")
        failed = read_transcripts(self.path / "unaligned.txt")
        keys = (example.utterance.id for example in corpus.examples)
        if lacking := [key for key in keys if key not in paths and key not in failed]:
            log.warning("%s has no alignment of %s", self.path, some(lacking))
        return corpus.with_paths(paths)

    def transforms(self, corpus: Corpus) -> dict[str, np.ndarray]:
        """The fMLLR transform of each utterance that has one."""
        path = self.path / "trans.ark"
        stored = dict(read_archive(path)) if path.exists() else {}
        utterances = [example.utterance for example in corpus.examples]
        owners = {u.id: u.id if u.id in stored else u.speaker for u in utterances}
        return {key: stored[owner] for key, owner in owners.items() if owner in stored}

    def _path(self, labels: np.ndarray, times: tuple[str, ...]) -> BestPath:
        ids = [self.model.lexicon.word_ids.get(word, 0) for word in times[::4]]
        return BestPath(labels, np.array([ids, times[1::4], times[2::4]], int).T.copy(), 0.0)

    def _misfit(self, example: Example, path: BestPath, frames: int) -> str | None:
        key, aligned = example.utterance.id, path.words[:, 0].tolist()
        frames //= self.model.frontend.settings.subsample
        if len(path.labels) != frames:
            return f"it aligns {len(path.labels)} frames of {key}, whose features have {frames}"
        pairs = zip(aligned, example.words, strict=False)
        if len(aligned) != len(example.words) or any(word not in choice for word, choice in pairs):
            return f"it aligns other words than the transcript of {key} has"
        return None

    def _aligned_again(self, corpus: Corpus, features: Features) -> Alignments:
        """Version 0.1 kept no word times."""
        log.info("%s has no word times, so its alignments are made again", self.path)
        frontend, keys = self.model.frontend, (u.id for u in features.data.utterances)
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
    """Of what a graph depends on: the HMMs' shapes, and which pdf serves where."""
    units = [(unit.name, unit.num_states, unit.repeats) for unit in model.hmms.units]
    return digest([units, model.contexts.to_fields()])


def write_model_dir(
    directory: Path, model: AcousticModel, alignments: Alignments, beams: Beams
) -> None:
    """labels.txt explains the numbers in ali.*.gz."""
    model.save(directory)
    BEAMS_FORMAT.write(directory / "beams.json", beams._asdict())
    for number, shard in enumerate(alignments.shards, 1):
        labels = {aligned.example.utterance.id: aligned.path.labels for aligned in shard}
        write_alignments(directory / f"ali.{number}.gz", labels)
    names, table = model.lexicon.words, model.hmms.labels
    times = {
        aligned.example.utterance.id: " ; ".join(
            f"{names[word]} {start} {end}" for word, start, end in aligned.path.words.tolist()
        ).split()
        for aligned in alignments
    }
    write_transcripts(directory / "word_times.gz", times)
    rows = zip(table.unit.tolist(), table.state, table.pdf, table.begins.astype(int), strict=True)
    lines = [
        f"{label} {model.hmms.units[unit].name} {state} {pdf} {begins}"
        for label, (unit, state, pdf, begins) in enumerate(rows)
    ]
    write_lines(directory / "labels.txt", lines[1:])
    write_lines(directory / "unaligned.txt", alignments.failed)


def write_transforms(directory: Path, transforms: Mapping[str, np.ndarray], home: Path) -> None:
    """trans.ark and trans.scp, by speaker or by utterance."""
    matrices = ((owner, np.asarray(each, np.float32)) for owner, each in transforms.items())
    write_matrices(directory / "trans.ark", matrices, home)


def log_diagnostics(home: Path, model: AcousticModel, alignments: Alignments) -> None:
    is_silence = model.hmms.labels.unit == SILENCE
    silent = sum(int(is_silence[aligned.path.labels].sum()) for aligned in alignments)
    hours = alignments.frames * model.frontend.frame_seconds / 3600
    log.info("%s: %d pdfs, %d Gaussians", home, model.gmms.num_pdfs, len(model.gmms.weights))
    log.info(
        "  %d utterances aligned (%.2f hours), %d failed; log-likelihood %.2f per frame; "
        "%.1f%% silence",
        sum(map(len, alignments.shards)),
        hours,
        len(alignments.failed),
        alignments.log_likelihood,
        100 * silent / alignments.frames,
    )
    if alignments.failed:
        log.warning(
            "%s/unaligned.txt lists %s: too short for the transcript, or lost by the beam",
            home,
            some(alignments.failed),
        )

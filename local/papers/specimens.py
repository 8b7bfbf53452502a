"""A wrong string with its audio, its spectrogram, its alignment and its competitors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from digitasr.directories.data import DataDir
from digitasr.directories.features import Features
from digitasr.evaluation.alignment import align_words
from digitasr.evaluation.errors import Scored, word_errors
from digitasr.formats.archive import location_of, read_matrix
from digitasr.formats.audio import mp3_bytes
from digitasr.formats.ctm import TimedWord, read_ctm
from digitasr.formats.datadir import Utterance, read_frame_shift
from digitasr.formats.text import read_table
from digitasr.frontend.bands import band_energies, normalised
from digitasr.frontend.options import FeatureOptions, read_feature_options
from digitasr.frontend.pipeline import FrontEnd, PipelineSettings
from digitasr.frontend.stored import StoredFeatures
from digitasr.limits import MAX_ALIGNED_SECONDS
from digitasr.models.acoustic import AcousticModel
from digitasr.report.document import Grid, Specimen, Table
from digitasr.report.plots import heat_map
from digitasr.scripting.files import BandsFile
from digitasr.search.decoder import align
from digitasr.search.grammar import transcript_grammar
from digitasr.search.network import compile_network
from digitasr.search.viterbi import Path
from digitasr.structure.edges import find_nodes
from digitasr.structure.scorer import StructureScorer
from papers.experiment import Experiment
from papers.results import Results

_COMPETITORS, _NODES, _SECONDS = 6, 26, 20  # The most that are shown.
_BEAM = 400
_LONGEST_IN_FULL, _HIDDEN = 6, "\u2022"  # Of a longer string, the right words may be hidden.


@dataclass(frozen=True)
class Collector:
    """Gathers the wrong strings of one system on one set, in one fold."""

    results: Results
    fold: Experiment
    system: str
    name: str
    with_audio: bool  # Without it, a page that is passed on gives no voice and no long number away.

    @cached_property
    def utterances(self) -> dict[str, Utterance]:
        return {each.id: each for each in _data(self.fold, self.name).utterances}

    def specimen(self, key: str, scored: Scored, with_structure: bool) -> Specimen:
        utterance, said = self.utterances[key], scored.references[key]
        found = scored.hypotheses.get(key, ())
        words = align_words(said, found)
        if len(said) > _LONGEST_IN_FULL and not self.with_audio:
            words = [(_HIDDEN, _HIDDEN) if one == other else (one, other) for one, other in words]
            return Specimen(key, self.name, utterance.speaker, words, 1, None, None, {}, [])
        picture, seconds, mp3 = self._sound(utterance)
        tiers: dict[str, list[tuple[str, float, float]]] = {}
        details: list[Table | Grid | str] = [self._competitors(key, said, found)]
        if (model := self._aligner) and (path := self._aligned(model, key, said)):
            step, names = model.frontend.frame_seconds, model.lexicon.words
            tiers["reference"] = [(names[w], a * step, b * step) for w, a, b in path.words.tolist()]
            if with_structure and self._structure_scorer:
                details.append(self._structure(self._structure_scorer, model, key, path))
        tiers["hypothesis"] = [
            (word.word, start, start + word.duration)
            for word in self._timed_words[utterance.in_ctm[0]]
            if -0.01 < (start := word.start - utterance.start) < seconds
        ]
        if seconds >= _SECONDS:
            details.append(f"These are its first {_SECONDS} s.")
        png = heat_map(picture) if self.with_audio else None
        return Specimen(
            key, self.name, utterance.speaker, words, max(seconds, 0.01), mp3, png, tiers, details
        )

    def _sound(self, utterance: Utterance) -> tuple[np.ndarray, float, bytes | None]:
        """An utterance's picture, seconds and MP3. With no audio, the picture is of features."""
        if utterance.features:
            shift = read_frame_shift(self.fold.data_dir(self.name)) / 1000
            features = read_matrix(location_of(utterance.features))[: round(_SECONDS / shift)]
            return features, len(features) * shift, None
        bands, rate = self._bands, self._bands.rate
        samples = np.pad(utterance.samples(rate)[: _SECONDS * rate], (0, bands.window_size))
        picture = normalised(band_energies(samples, bands), "level")
        mp3 = mp3_bytes(samples, rate) if self.with_audio else None
        return picture, len(picture) * bands.frame_shift / 1000, mp3

    def _aligned(self, model: AcousticModel, key: str, said: Sequence[str]) -> Path | None:
        words, features = model.lexicon.ids_of(said), self._features(model.frontend, key)
        if not all(words) or len(features) * model.frontend.frame_seconds > MAX_ALIGNED_SECONDS:
            return None
        network = compile_network(transcript_grammar(words), model.contexts)
        return align(model, network, features, _BEAM)

    def _competitors(self, key: str, said: Sequence[str], found: Sequence[str]) -> Table:
        ranks = (rank for rank in range(1, _COMPETITORS + 1) if f"{key}-{rank}" in self._nbest)
        strings = {"reference": said, "chosen": found}
        strings |= {f"rank {rank}": self._nbest[f"{key}-{rank}"].split() for rank in ranks}
        rows = [[name, " ".join(w[:40]), word_errors(said, w)] for name, w in strings.items()]
        return Table(["hypothesis", "words", "errors"], rows, labels=2)

    def _structure(
        self, scorer: StructureScorer, model: AcousticModel, key: str, path: Path
    ) -> Grid:
        nodes = find_nodes(model.hmms, self._features(scorer.frontend, key), path.labels)
        nodes = nodes._replace(phones=nodes.phones[:_NODES], means=nodes.means[:_NODES])
        matrix = np.zeros((len(nodes.phones),) * 2)
        lengths = scorer.models.meter.edges(nodes).lengths
        matrix[np.triu_indices(len(matrix), 1)] = lengths.mean(axis=1)
        phones = [model.lexicon.phones[phone] for phone in nodes.phones]
        caption = "The structure of the reference: darker phones are farther apart."
        return Grid(caption, phones, phones, (matrix + matrix.T).tolist(), numbered=False)

    def _features(self, frontend: FrontEnd, key: str) -> np.ndarray:
        stored = _stored(self.fold, frontend.options, frontend.settings, self.name)
        return stored[key].through(frontend)

    @cached_property
    def _bands(self) -> FeatureOptions:
        rate = _data(self.fold, "train").commonest_rate()
        return read_feature_options(self.fold.recipe.folders[-1] / BandsFile().bands, "fbank", rate)

    @cached_property
    def _aligner(self) -> AcousticModel | None:
        source = self.fold.exp / self.fold.recipe.values["sem"]["source"]
        return AcousticModel.load(source) if self.fold.is_made(source, "model") else None

    @cached_property
    def _structure_scorer(self) -> StructureScorer | None:
        sem = self.fold.exp / "sem"
        return StructureScorer.load(sem) if self.fold.is_made(sem, "model") else None

    @cached_property
    def _timed_words(self) -> dict[str, list[TimedWord]]:
        by_recording = defaultdict(list)
        ctm = self.fold.decode_dir(self.system, self.name) / "ctm"
        for word in read_ctm(ctm) if ctm.exists() else ():
            by_recording[word.recording].append(word)
        return by_recording

    @cached_property
    def _nbest(self) -> dict[str, str]:
        system = self.results.rescorings.get(self.system, self.system)
        lists = self.fold.decode_dir(system, self.name) / "nbest"
        is_made = system in self.results.recognisers or self.fold.is_made(lists, "nbest")
        return read_table(lists / "text") if is_made else {}


def _data(fold: Experiment, name: str, kind: str = "mfcc") -> DataDir:
    return DataDir.open(fold.data_dir(name, kind), fold.reading)


@cache
def _stored(
    fold: Experiment, options: FeatureOptions, settings: PipelineSettings, name: str
) -> dict[str, StoredFeatures]:
    data = _data(fold, name, options.kind)
    stored = Features.of(data).stored(FrontEnd(options, settings))
    return dict(zip(data.speakers, stored, strict=True))

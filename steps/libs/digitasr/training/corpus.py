"""Training data: shards of transcribed utterances that can be aligned and summed over."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np

from digitasr.errors import UserError
from digitasr.formats.datadir import Utterance
from digitasr.formats.settings import Positive
from digitasr.frontend.options import FeatureOptions
from digitasr.frontend.pipeline import FrontEnd, transformed
from digitasr.frontend.stored import StoredFeatures
from digitasr.models.acoustic import AcousticModel
from digitasr.models.context import ContextMap
from digitasr.models.hmm import SILENCE
from digitasr.parallel import Workers, shards, spread
from digitasr.search.decoder import align
from digitasr.search.grammar import transcript_grammar
from digitasr.search.network import Network, compile_network
from digitasr.search.viterbi import Path

log = logging.getLogger(__name__)
Result = TypeVar("Result")
_Transcript = tuple[tuple[tuple[int, ...], ...], int | None]  # The words, and the variant.


@dataclass(frozen=True)
class AlignSettings:
    retry_beam: Positive | None = None
    boost_silence: Positive = 1.0


@dataclass(frozen=True)
class Example:
    """A transcribed utterance, with its features of one kind or more."""

    utterance: Utterance
    words: tuple[tuple[int, ...], ...]  # For each word, the ids that it may have.
    stored: Mapping[FeatureOptions, StoredFeatures]
    transform: np.ndarray | None = None  # The speaker's fMLLR.
    copy_of: Utterance | None = None  # The original, of an augmented copy.

    @property
    def original(self) -> Utterance:
        return self.copy_of or self.utterance

    def features(self, frontend: FrontEnd) -> np.ndarray:
        features = self.stored[frontend.options].through(frontend)
        return features if self.transform is None else transformed(features, self.transform)

    def transcript(self, contexts: ContextMap) -> _Transcript:
        """In the speaker's gender, if the model has a variant for it."""
        gender, variants = self.utterance.gender, contexts.variants
        return self.words, variants.index(gender) if gender in variants else None


@dataclass(frozen=True)
class Aligned:
    example: Example
    path: Path


@dataclass(frozen=True)
class Alignments:
    shards: Sequence[Sequence[Aligned]]
    failed: Sequence[str]  # The ids of utterances too short for their transcripts.
    workers: Workers

    def __iter__(self) -> Iterator[Aligned]:
        return (aligned for shard in self.shards for aligned in shard)

    @property
    def frames(self) -> int:
        return sum(len(aligned.path.labels) for aligned in self)

    @property
    def log_likelihood(self) -> float:
        """For each frame."""
        return -sum(aligned.path.cost for aligned in self) / self.frames

    def sample(self, count: int) -> "Alignments":
        """At most `count` utterances, spread evenly."""
        return replace(self, shards=shards(spread(list(self), count)))

    def only(self, wanted: Callable[[Utterance], bool]) -> "Alignments | None":
        """Those of some utterances, with their augmented copies, if there are any."""
        kept = [aligned for aligned in self if wanted(aligned.example.original)]
        return replace(self, shards=shards(kept)) if kept else None

    def relabelled(self, convert: Callable[[Aligned], np.ndarray]) -> "Alignments":
        """The same utterances with other labels, such as the next model's."""
        labels = iter(list(self.workers.local.each(convert, list(self))))
        converted = [
            [Aligned(a.example, a.path._replace(labels=next(labels))) for a in shard]
            for shard in self.shards
        ]
        return replace(self, shards=converted)

    def total(
        self, frontend: FrontEnd, statistics: Callable[[np.ndarray, np.ndarray], Result]
    ) -> Result:
        """The sum of `statistics(features, labels)`, each of many utterances' frames in a row."""
        return self.workers.total(partial(_measure, frontend, statistics), self.shards)


class _Networks:
    """The transcripts compiled so far, for as long as the context map stays the same."""

    def __init__(self) -> None:
        self._contexts: ContextMap | None = None
        self._known: dict[_Transcript, Network] = {}

    def of(
        self, examples: Sequence[Example], contexts: ContextMap, workers: Workers
    ) -> list[Network]:
        if contexts is not self._contexts:
            self._contexts, self._known = contexts, {}
        transcripts = [example.transcript(contexts) for example in examples]
        new = [each for each in dict.fromkeys(transcripts) if each not in self._known]
        self._known.update(zip(new, workers.each(partial(_compile, contexts), new), strict=True))
        return [self._known[each] for each in transcripts]


@dataclass(frozen=True)
class Corpus:
    examples: Sequence[Example]
    workers: Workers
    align_settings: AlignSettings = field(default_factory=AlignSettings)
    networks: _Networks = field(default_factory=_Networks)

    def aligner(self, model: AcousticModel, beam: float) -> "Aligner":
        """Compile the transcripts, for this model and any with the same context map."""
        networks = self.networks.of(self.examples, model.contexts, self.workers.local)
        pairs = list(zip(self.examples, networks, strict=True))
        return Aligner(shards(pairs), beam, self.align_settings, self.workers)

    def align(self, model: AcousticModel, beam: float) -> Alignments:
        return self.aligner(model, beam).align(model)

    def with_paths(self, paths: Mapping[str, Path]) -> Alignments:
        """Alignments that were made earlier. An utterance with no path has failed."""
        return _alignments([(e, paths.get(e.utterance.id)) for e in self.examples], self.workers)

    def sample(self, count: int) -> "Corpus":
        """At most `count` utterances, spread evenly."""
        return replace(self, examples=spread(self.examples, count))


@dataclass(frozen=True)
class Aligner:
    shards: Sequence[Sequence[tuple[Example, Network]]]
    beam: float
    settings: AlignSettings
    workers: Workers

    def align(self, model: AcousticModel) -> Alignments:
        boosted = _with_silence_boosted(model, self.settings.boost_silence)
        align_shard = partial(_align, boosted, self.beam, self.settings.retry_beam)
        paths = chain.from_iterable(self.workers.map(align_shard, self.shards))
        examples = (example for shard in self.shards for example, _ in shard)
        alignments = _alignments(list(zip(examples, paths, strict=True)), self.workers)
        log.debug(
            "aligned: log-likelihood %.4f per frame, %d failed",
            alignments.log_likelihood,
            len(alignments.failed),
        )
        return alignments


def _alignments(pairs: Sequence[tuple[Example, Path | None]], workers: Workers) -> Alignments:
    done = [[Aligned(example, path) for example, path in shard if path] for shard in shards(pairs)]
    if not any(done):
        raise UserError(
            "no training utterance is long enough for its transcript. Check that the audio "
            "and the text belong together, and that segments are in seconds."
        )
    failed = [example.utterance.id for example, path in pairs if not path]
    return Alignments([shard for shard in done if shard], failed, workers)


def _with_silence_boosted(model: AcousticModel, boost: float) -> AcousticModel:
    """Kaldi's gmm-boost-silence: the likelihoods of silence are multiplied by `boost`."""
    gmms = model.gmms
    factors = np.where(model.hmms.pdf_unit[gmms.owners] == SILENCE, boost, 1.0)
    return replace(model, gmms=replace(gmms, weights=gmms.weights * factors))


def _compile(contexts: ContextMap, transcript: _Transcript) -> Network:
    return compile_network(transcript_grammar(transcript[0]), contexts, transcript[1])


def _align(
    model: AcousticModel,
    beam: float,
    retry_beam: float | None,
    shard: Sequence[tuple[Example, Network]],
) -> list[Path | None]:
    return [
        align(model, network, example.features(model.frontend), beam, retry_beam)
        for example, network in shard
    ]


def _measure(
    frontend: FrontEnd,
    statistics: Callable[[np.ndarray, np.ndarray], Result],
    shard: Sequence[Aligned],
) -> Result:
    features = np.concatenate([aligned.example.features(frontend) for aligned in shard])
    return statistics(features, np.concatenate([aligned.path.labels for aligned in shard]))

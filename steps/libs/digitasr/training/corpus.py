"""Training data: transcribed utterances, and their forced alignment."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from digitasr.formats.settings import Positive, setting
from digitasr.models.acoustic import AcousticModel
from digitasr.models.context import ContextMap
from digitasr.models.hmm import SILENCE
from digitasr.parallel import Workers, shards, spread
from digitasr.search.decoder import align
from digitasr.search.grammar import transcript_grammar
from digitasr.search.network import Network, compile_network
from digitasr.search.viterbi import Path
from digitasr.spill import made, to_disk
from digitasr.training.alignments import Alignments, Paths
from digitasr.training.examples import Example, Transcript

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AlignSettings:
    retry_beam: Positive | None = setting(None, "with none, it widens until a path ends")
    boost_silence: Positive = setting(1.0, "multiplies silence's likelihoods")


@dataclass(frozen=True)
class CompiledShard:
    examples: Sequence[Example]
    networks: Sequence[Network]

    def __iter__(self) -> Iterator[tuple[Example, Network]]:
        return zip(self.examples, self.networks, strict=True)


class _Networks:
    """The compiled transcripts, for as long as they and the context map stay the same."""

    def __init__(self) -> None:
        self._contexts: ContextMap | None = None
        self._transcripts: list[Transcript] = []
        self._networks: Sequence[Sequence[Network]] = []

    def of(self, corpus: "Corpus", contexts: ContextMap) -> Sequence[Sequence[Network]]:
        """The transcripts' networks, for each shard of the corpus."""
        transcripts = [example.transcript(contexts) for example in corpus.examples]
        if contexts is not self._contexts or transcripts != self._transcripts:
            self._networks = made(corpus.workers, partial(_compile, contexts), corpus.shards)
            self._contexts, self._transcripts = contexts, transcripts
        return self._networks


@dataclass(frozen=True)
class Corpus:
    examples: Sequence[Example]
    workers: Workers
    align_settings: AlignSettings = field(default_factory=AlignSettings)
    networks: _Networks = field(default_factory=_Networks)

    @cached_property
    def shards(self) -> Sequence[Sequence[Example]]:
        return to_disk(self.workers, shards(self.examples))

    def aligner(self, model: AcousticModel, beam: float) -> "Aligner":
        """Compile the transcripts, for this model and any with the same context map."""
        compiled = list(map(CompiledShard, self.shards, self.networks.of(self, model.contexts)))
        return Aligner(compiled, beam, self.align_settings, self.workers)

    def align(self, model: AcousticModel, beam: float) -> Alignments:
        return self.aligner(model, beam).align(model)

    def with_paths(self, paths: Mapping[str, Path]) -> Alignments:
        """Alignments that were made earlier. An utterance with no path has failed."""
        pairs = [(example, paths.get(example.utterance.id)) for example in self.examples]
        return Alignments.of(pairs, self.workers).required()

    def sample(self, count: int) -> "Corpus":
        """At most `count` utterances, spread evenly."""
        return replace(self, examples=spread(self.examples, count))


@dataclass(frozen=True)
class Aligner:
    shards: Sequence[CompiledShard]
    beam: float
    settings: AlignSettings
    workers: Workers

    def align(self, model: AcousticModel) -> Alignments:
        boosted = _with_silence_boosted(model, self.settings.boost_silence)
        find = partial(_align, boosted, self.beam, self.settings.retry_beam)
        examples = [shard.examples for shard in self.shards]
        alignments = Alignments.found(examples, find, self.shards, self.workers).required()
        log.debug(
            "aligned: log-likelihood %.4f per frame, %d failed",
            alignments.log_likelihood,
            sum(map(len, examples)) - alignments.utterances,
        )
        return alignments


def _with_silence_boosted(model: AcousticModel, boost: float) -> AcousticModel:
    """Kaldi's gmm-boost-silence: the likelihoods of silence are multiplied by `boost`."""
    gmms = model.gmms
    factors = np.where(model.hmms.pdf_unit[gmms.owners] == SILENCE, boost, 1.0)
    return replace(model, gmms=replace(gmms, weights=gmms.weights * factors))


def _compile(contexts: ContextMap, shard: Sequence[Example]) -> list[Network]:
    transcripts = (example.transcript(contexts) for example in shard)
    return [compile_network(transcript_grammar(ids), contexts, own) for ids, own in transcripts]


def _align(
    model: AcousticModel, beam: float, retry_beam: float | None, shard: CompiledShard
) -> Paths:
    return [
        align(model, network, example.features(model.frontend), beam, retry_beam)
        for example, network in shard
    ]

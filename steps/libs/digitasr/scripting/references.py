"""Reference times for the papers' trials: the forced alignment of a test set."""

import logging

from digitasr.directories.features import Features
from digitasr.errors import UserError
from digitasr.models.acoustic import AcousticModel
from digitasr.parallel import Workers
from digitasr.scripting.training import Stored
from digitasr.training.corpus import Corpus
from digitasr.training.examples import Aligned, Example
from digitasr.training.triphones import TriphoneSettings

log = logging.getLogger(__name__)

_LONGEST = 60  # Seconds.


def reference_alignments(
    features: Features,
    marker: AcousticModel,
    more: Stored,
    workers: Workers,
    beam: float = TriphoneSettings().beam,
) -> list[Aligned]:
    """The utterances that are short, and that the `marker` can align, with `more` features too."""
    stored = dict(more)
    if marker.frontend.options not in stored:
        stored[marker.frontend.options] = features.or_from_audio(marker.frontend, workers)
    examples, shift = [], marker.frontend.options.frame_shift / 1000
    for index, utterance in enumerate(features.data.utterances):
        words = marker.lexicon.ids_of(marker.lexicon.spoken(utterance.words or ()))
        if all(words) and features.frames[utterance.id] * shift <= _LONGEST:
            examples.append(Example(utterance, words, {k: v[index] for k, v in stored.items()}))
    try:
        return list(Corpus(examples, workers).align(marker, beam))
    except UserError:
        log.warning("%s has no utterance that is short and can be aligned", features.data.path)
        return []

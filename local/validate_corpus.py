#!/usr/bin/env python3
"""Check a whole corpus before any training, and list all its faults at once.

Reads the data dirs in CORPUS, every recording, and the lexicon.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from digitasr.directories.data import DataDir, check_recordings, read_allowed
from digitasr.directories.lang import references
from digitasr.directories.overlap import copies, overlaps
from digitasr.errors import Fault, UserError, counted, raise_faults, some
from digitasr.formats.checks import Checked, unheeded
from digitasr.formats.corpus import set_names, unused_sets
from digitasr.formats.datadir import Utterance
from digitasr.formats.lexicon import Lexicon, alternatives
from digitasr.formats.slips import (
    has_as_many_words_as_utterances,
    odd_phones,
    similar_words,
    word_counts,
)
from digitasr.formats.vocabulary import listed
from digitasr.parallel import spread
from digitasr.scripting.features import feature_options
from digitasr.scripting.files import FEATURE_PLACES, CorpusFiles
from digitasr.scripting.lexicon import (
    LexiconSettings,
    builtin_lexicon,
    given_lexicon,
    transcript_faults,
)
from digitasr.scripting.step import Step, run_step

log = logging.getLogger(__name__)

_WORDS_SHOWN = 30
_LARGE = 1000  # Words. With more, any other set is expected to bring new ones.


@dataclass(frozen=True)
class Settings(LexiconSettings):
    PLACES: ClassVar = FEATURE_PLACES

    files: CorpusFiles = CorpusFiles()


def note_spellings(
    step: Step, lexicon: Lexicon, utterances: Sequence[Utterance], root: Path
) -> None:
    """Say once what in the transcripts is read as something else, or spelt by its letters."""
    tokens = {token for utterance in utterances for token in utterance.words or ()}
    read = {token: lexicon.spoken([token]) for token in sorted(tokens - lexicon.entries.keys())}
    if changed := [f"{token} as {' '.join(words) or 'noise'}" for token, words in read.items()]:
        log.info("read in the lexicon's words: %s", ", ".join(spread(changed, 8)))
    if not step.chosen.files.lexicon:
        built_in = builtin_lexicon(step)
        if spelt := sorted(lexicon.entries.keys() - built_in.entries.keys()):
            where = root / "dict/lexicon.txt"
            log.info(
                "spelt by their letters, since there is no %s: %s", where, some(spelt, _WORDS_SHOWN)
            )


def doubts(step: Step, lexicon: Lexicon, sets: Sequence[DataDir]) -> Iterator[str]:
    """What may be meant, and is more often a mistake."""
    train = references(sets[0], lexicon)
    trained = word_counts(train)
    if step.chosen.files.lexicon:
        usual = builtin_lexicon(step).phones
        yield from (f"in the lexicon, {each}" for each in odd_phones(lexicon, usual))
        if has_as_many_words_as_utterances(train):
            yield f"train has {len(trained)} words in {len(train)} utterances. Are spaces missing?"
    else:
        known = builtin_lexicon(step).entries
        if pairs := [" and ".join(p) for p in similar_words(trained) if not set(p) <= known.keys()]:
            yield f"these words differ by one letter, and are trained apart: {some(pairs)}"
    for data in sets:
        yield from unheeded(data.path, data.utterances)
        if data.has_audio and (data.path / "feats.scp").exists():
            yield (
                f"{data.path}/feats.scp is not used, since run.sh makes features from wav.scp. To "
                "use it, give this data dir to the steps, or take wav.scp away"
            )
        said = references(data, lexicon)
        new = Counter(
            w for words in said.values() for w in words if not trained.keys() & alternatives(w)
        )
        if new and len(trained) <= _LARGE:
            yield f"{data.name} has words that train lacks: {listed(new, said)}"


def describe(
    data: DataDir, audio: Collection[Checked], train: DataDir, rate: int, channel: int
) -> None:
    name, speakers = data.name, set(data.speakers.values())
    minutes = sum(each.seconds for each in audio) / 60
    sizes = counted(len(audio), "utterance"), counted(len(speakers), "speaker")
    log.info("%s: %s, %s, %.1f minutes", name, *sizes, minutes)
    if skipped := data.skipped:
        log.warning("%s: skipped for their faults: %d, such as %s", name, len(skipped), skipped[0])
    if count := sum(0 < each.rate < rate for each in audio):
        log.warning("%s: %d utterances are sampled below the models' %d Hz", name, count, rate)
    if warnings := sorted({each.warning for each in audio if each.warning}):
        log.warning("%s: %s", name, some(warnings, 3))
    if count := sum(each.channels_differ for each in audio):
        log.info(
            "%s: %d recordings have channels that differ; --channel is %d", name, count, channel
        )
    if data is not train and (shared := sorted(speakers & set(train.speakers.values()))):
        log.warning("%s: %d speakers are in train too, such as %s", name, len(shared), shared[0])


def main(step: Step) -> None:
    root = step.parse(__doc__, "CORPUS", Settings).corpus
    own = next((path for name in ("dict", "local/dict") if (path := root / name).exists()), None)
    if own and not step.chosen.files.lexicon:
        step.change("files.lexicon", str(own))
    settings, faults = step.settings(Settings).data, list[str]()
    read: dict[Path, tuple[list[Utterance], dict[str, Checked], list[str]]] = {}
    for path in (root / name for name in set_names(root)):
        try:
            found: list[str] = []
            utterances = read_allowed(path, settings, found)
            checked = check_recordings(path, utterances, found, step.workers, settings)
            read[path] = utterances, checked, found
            faults += [f for f in found if not (settings.skip_bad and isinstance(f, Fault))]
        except UserError as error:
            faults.append(str(error))
    train, trains_audio, _ = read.get(root / "train", ([], {}, []))
    for path, (utterances, checked, _) in read.items():
        if path.name != "train" and (path / "text").exists():
            faults += [*overlaps(train, path, utterances)] or copies(trains_audio, path, checked)
    everything = [utterance for utterances, _, _ in read.values() for utterance in utterances]
    try:
        lexicon = given_lexicon(step, everything)
        for path, (utterances, _, _) in read.items():
            faults += transcript_faults(step, lexicon, path, utterances, path.name == "train")
    except UserError as error:
        faults.append(str(error))
    skippable = any(isinstance(fault, Fault) for fault in faults)
    raise_faults(faults, "To leave such utterances out, give --skip-bad true." * skippable)

    note_spellings(step, lexicon, everything, root)
    sets = [
        DataDir.without_faulty(path, utterances, found)
        for path, (utterances, _, found) in read.items()
    ]
    rate = feature_options(step, "mfcc", sets[0].commonest_rate()).rate
    for data in sets:
        describe(data, read[data.path][1].values(), sets[0], rate, settings.channel)
    for doubt in doubts(step, lexicon, sets):
        log.warning("%s", doubt)
    if unused := unused_sets(root):
        log.info("ignored, since only train is trained on: %s", ", ".join(unused))


if __name__ == "__main__":
    run_step(main)

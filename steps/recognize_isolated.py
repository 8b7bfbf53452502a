#!/usr/bin/env python3
"""Recognise isolated words by structure alone, and by HMMs, under frequency warps.

Suzuki et al., section 2.2. Reads the audio and text of DATA, with one word an utterance. Each
speaker is recognised by models trained on the others as recorded. If DATA has a spk2fold, the
speakers of a fold are left out together. Writes OUT/trials.json.
"""

from collections import Counter
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.results import print_figure
from digitasr.errors import UserError, some
from digitasr.formats.lexicon import Lexicon
from digitasr.formats.settings import setting
from digitasr.formats.text import read_table
from digitasr.formats.trials import read_trials, write_trials
from digitasr.frontend.options import FeatureKind
from digitasr.outputs.fingerprints import files
from digitasr.scripting.features import add_rate_option, feature_options, sample_rate
from digitasr.scripting.files import FEATURE_PLACES, CorpusFiles
from digitasr.scripting.lexicon import LexiconSettings, given_lexicon
from digitasr.scripting.step import Step, run_step
from digitasr.structure.isolated_trials import IsolatedSettings, IsolatedWords, isolated_trials
from digitasr.structure.scorer import STRUCTURE_FRONTEND


@dataclass(frozen=True)
class Settings(LexiconSettings):
    PLACES: ClassVar = FEATURE_PLACES | {"structure_features": "sem.frontend.features"}
    OPTIONS: ClassVar = {"--warps": "isolated.warps"}

    files: CorpusFiles = CorpusFiles()
    isolated: IsolatedSettings = setting(IsolatedSettings(), "all these values are ours")
    structure_features: FeatureKind = STRUCTURE_FRONTEND.features


def first_takes(data: DataDir, lexicon: Lexicon, most: int) -> IsolatedWords:
    """The first takes of each word by each speaker."""
    takes: Counter[tuple[str, str]] = Counter()
    chosen = {}
    for utterance in data.utterances:
        words = lexicon.spoken(utterance.words or ())
        if len(words) != 1 or words[0] not in lexicon.entries:
            raise UserError(
                f"{data.path}/text: {utterance.id} is not one word of the lexicon. Drop it."
            )
        takes[utterance.speaker, words[0]] += 1
        if takes[utterance.speaker, words[0]] <= most:
            chosen[utterance] = words[0]
    if len({speaker for speaker, _ in takes}) < 2:
        raise UserError(f"{data.path} has one speaker, who cannot be left out. Add another.")
    lexicon = lexicon.restricted(set(chosen.values()))
    ids = np.array([lexicon.word_ids[word] for word in chosen.values()])
    return IsolatedWords(list(chosen), ids, lexicon, folds_of(data, [u.speaker for u in chosen]))


def folds_of(data: DataDir, speakers: list[str]) -> np.ndarray:
    if not (path := data.path / "spk2fold").exists():
        return np.array(speakers)
    table = read_table(path)
    if missing := sorted(set(speakers) - table.keys()):
        raise UserError(f"{path} lacks {some(missing)}. Give every speaker a fold.")
    if len({table[speaker] for speaker in speakers}) < 2:
        raise UserError(f"{path} has one fold, which cannot be left out. Add another.")
    return np.array([table[speaker] for speaker in speakers])


def main(step: Step) -> None:
    add_rate_option(step)
    given = step.parse(__doc__, "DATA OUT", Settings)
    kinds.expect_free(given.out)
    settings, data = step.settings(Settings).isolated, step.data(given.data)
    data.require_audio()
    rate = sample_rate(step, data)
    wanted = step.chosen.structure_features, settings.hmm.frontend.features
    for_structure, for_hmms = (feature_options(step, kind, rate) for kind in wanted)
    lexicon = given_lexicon(step, data.utterances)
    inputs = [*data.audio_inputs, *data.label_inputs, *files(data.path, "spk2fold")]
    if (output := step.output(given.out, "trials", inputs, also=rate)).needs_making():
        speech = first_takes(data, lexicon, settings.takes)
        with output.making() as directory:
            trials = isolated_trials(speech, for_structure, for_hmms, settings, step.workers)
            write_trials(directory, trials)
    for group, columns in read_trials(given.out).items():
        line = f"%WER {100 * columns['wrong'].mean():.2f} {group.system} on {group.set}"
        print_figure(line, data.synthetic)


if __name__ == "__main__":
    run_step(main)

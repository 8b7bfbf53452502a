#!/usr/bin/env python3
"""Check a corpus before any training, and list all its faults at once.

Reads the data dirs in DATA, the header of every recording, and the lexicon. Writes nothing.
"""

import logging
from collections.abc import Sequence

from digitasr.errors import UserError, raise_faults
from digitasr.formats.audio import AudioInfo, audio_info, check_segment
from digitasr.formats.datadir import Utterance, read_data_dir
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import transcript_faults

log = logging.getLogger(__name__)


def try_header(entry: str) -> AudioInfo | UserError:
    try:
        return audio_info(entry)
    except UserError as error:
        return error


def check_audio(
    experiment: Experiment, name: str, utterances: Sequence[Utterance], faults: list[str]
) -> list[AudioInfo]:
    """Add to `faults`, and return what is known of each sound utterance."""
    entries = sorted({utterance.audio for utterance in utterances} - {""})
    headers = dict(zip(entries, experiment.workers.map(try_header, entries, name), strict=True))
    sound = []
    for utterance in filter(lambda utterance: utterance.audio, utterances):
        header = headers[utterance.audio]
        try:
            if isinstance(header, UserError):
                raise header
            check_segment(utterance.audio, utterance.start, utterance.end, header.seconds)
        except UserError as error:
            faults.append(f"{experiment.data.directory / name}: {utterance.id}: {error}")
            continue
        seconds = (utterance.end or header.seconds) - utterance.start
        sound.append(AudioInfo(header.rate, seconds, header.channels))
    return sound


def describe(experiment: Experiment, name: str, audio: Sequence[AudioInfo]) -> None:
    data, rate = experiment.data, experiment.feature_options("mfcc").rate
    speakers = {utterance.speaker for utterance in data[name].utterances}
    minutes = sum(each.seconds for each in audio) / 60
    log.info(
        "%s: %d utterances, %d speakers, %.1f minutes", name, len(audio), len(speakers), minutes
    )
    if count := sum(each.rate < rate for each in audio):
        log.warning("%s: %d utterances are sampled below the models' %d Hz", name, count, rate)
    if count := sum(each.channels > 1 for each in audio):
        log.info("%s: %d utterances have several channels, and the first is used", name, count)
    if name != "train" and (shared := data.shared_speakers(name)):
        log.warning("%s: %d speakers are in train too, such as %s", name, len(shared), shared[0])


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    faults: list[str] = []
    audio = {}
    for name in experiment.data.names:
        try:
            utterances = read_data_dir(experiment.data.directory / name, faults)
            audio[name] = check_audio(experiment, name, utterances, faults)
            faults += transcript_faults(experiment, name, utterances)
        except UserError as error:
            faults.append(str(error))
    raise_faults(list(dict.fromkeys(faults)))
    for name, sound in audio.items():
        describe(experiment, name, sound)


if __name__ == "__main__":
    run(main)

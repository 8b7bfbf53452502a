#!/usr/bin/env python3
"""Check a whole corpus before any training, and list all its faults at once.

Reads the data dirs in DATA, the header of every recording, and the lexicon.
"""

import logging
from collections.abc import Sequence

from digitasr.errors import Fault, UserError, raise_faults
from digitasr.formats.audio import AudioInfo
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.experiment import Experiment
from digitasr.recipe.language import note_spellings, transcript_faults

log = logging.getLogger(__name__)


def describe(experiment: Experiment, name: str, audio: Sequence[AudioInfo]) -> None:
    data, rate = experiment.data, experiment.feature_options("mfcc").rate
    speakers = {utterance.speaker for utterance in data[name].utterances}
    minutes = sum(each.seconds for each in audio) / 60
    log.info(
        "%s: %d utterances, %d speakers, %.1f minutes", name, len(audio), len(speakers), minutes
    )
    if skipped := data[name].skipped:
        log.warning("%s: skipped for their faults: %d, such as %s", name, len(skipped), skipped[0])
    if count := sum(0 < each.rate < rate for each in audio):
        log.warning("%s: %d utterances are sampled below the models' %d Hz", name, count, rate)
    if count := sum(each.channels_differ for each in audio):
        used = data.settings.channel
        log.info("%s: %d recordings have channels that differ; --channel is %d", name, count, used)
    if name != "train" and (shared := data.shared_speakers(name)):
        log.warning("%s: %d speakers are in train too, such as %s", name, len(shared), shared[0])


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    data, faults, audio = experiment.data, [], {}
    transcripts = {}
    for name in data.names:
        try:
            found: list[str] = []
            utterances = data.read(name, found)
            audio[name] = data.check(name, utterances, found)
            transcripts[name] = utterances
            faults += [f for f in found if not (data.settings.skip_bad and isinstance(f, Fault))]
        except UserError as error:
            faults.append(str(error))
    try:
        faults += [
            f
            for name, each in transcripts.items()
            for f in transcript_faults(experiment, name, each)
        ]
    except UserError as error:
        faults.append(str(error))
    skippable = any(isinstance(fault, Fault) for fault in faults)
    raise_faults(faults, "To leave such utterances out, give --skip-bad true." * skippable)
    note_spellings(experiment)
    for name, sound in audio.items():
        describe(experiment, name, sound)


if __name__ == "__main__":
    run(main)

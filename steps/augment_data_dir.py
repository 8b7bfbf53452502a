#!/usr/bin/env python3
"""Make a multi-condition data dir: each utterance as it is, and a copy in noise over some channel.

Reads the audio and tables of DATA. Writes OUT: a data dir, with the copies' audio in wav/. Each
copy is a speaker of its own. utt2uniq names its original, whose alignment serves it too.
"""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from digitasr.directories import kinds
from digitasr.formats.audio import write_audio
from digitasr.formats.corpus import SYNTHETIC_MARK
from digitasr.formats.datadir import Utterance, write_data_dir
from digitasr.formats.settings import Natural
from digitasr.formats.text import write_lines, write_table
from digitasr.scripting.features import add_rate_option, sample_rate
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.step_settings import StepSettings
from digitasr.training.augmentation.noise import NoiseAugmenter, within_full_scale

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(StepSettings):
    SECTION = "augmentation"

    seed: Natural = 0


def write_copy(augmenter: NoiseAugmenter, directory: Path, job: tuple[int, Utterance]) -> None:
    number, utterance = job
    noisy = within_full_scale(augmenter.copy_of(utterance, "copy"))
    write_audio(directory / f"wav/{number}.wav", noisy, augmenter.rate)


def main(step: Step) -> None:
    add_rate_option(step)
    given = step.parse(__doc__, "DATA OUT", Settings)
    kinds.expect_free(given.out, kinds.DATA)
    data = step.data(given.data)
    data.require_audio()
    rate, home = sample_rate(step, data), given.out.absolute()
    places = [str(home), *(utterance.audio for utterance in data.utterances)]
    output = step.output(
        given.out, "data", [*data.audio_inputs, *data.label_inputs], also=[rate, places]
    )
    if not output.needs_making():
        return
    with output.making() as directory:
        augmenter = NoiseAugmenter.of(data.utterances, rate, step.chosen.seed)
        write = partial(write_copy, augmenter, directory.absolute())
        jobs, copies = list(enumerate(data.utterances)), {}
        for (number, original), _ in zip(
            jobs, step.workers.each(write, jobs, "copies"), strict=True
        ):
            key, audio = f"noisy-{original.id}", str(home / f"wav/{number}.wav")
            copies[original.id] = Utterance(key, key, key, audio, original.words, original.gender)
        write_data_dir(directory, [*data.utterances, *copies.values()])
        originals = {copy.id: key for key, copy in copies.items()}
        write_table(directory / "utt2uniq", originals | {key: key for key in copies})
        if data.synthetic:
            write_lines(directory / SYNTHETIC_MARK, ["This speech is synthetic."])
        log.info("wrote %s, with a noisy copy of %d utterances", given.out, len(copies))


if __name__ == "__main__":
    run_step(main)

#!/usr/bin/env python3
"""Train heads on a pretrained encoder: one scores a phone model's states, one finds OOV speech.

Reads the features, audio and text of DATA, LANG, and a phone model with its alignments in ALI.
Words of DATA that the grammar lacks are OOV speech. Writes OUT, for steps/calibrate.py. It needs
PyTorch, which utils/install_encoder.py installs, and can be started by torchrun.
"""

import importlib.util
import logging
from dataclasses import dataclass
from typing import ClassVar

from digitasr.directories import kinds
from digitasr.directories.heads import HeadsDir
from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.encoder import Encoder
from digitasr.errors import UserError
from digitasr.formats.settings import setting
from digitasr.outputs.fingerprints import files
from digitasr.scripting.neural import NeuralTraining, NeuralTrainingSettings
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import add_oov_option
from digitasr.training.augmentation.noise import NoiseAugmenter
from digitasr.training.augmentation.waveforms import Source, WaveformAugmenter
from digitasr.training.devices import DEVICES
from digitasr.training.heads import (
    PretrainedSettings,
    classes_of,
    encode_copies,
    frozen_part,
    train_heads,
)
from digitasr.training.held_out import CALIBRATION_PART
from digitasr.training.oov import Vocabulary, recognised
from digitasr.training.ranks import Ranks, joined
from digitasr.training.viterbi import hours_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings(NeuralTrainingSettings):
    SECTION = "pretrained"
    OPTIONS: ClassVar = {
        "--encoder": "encoder",
        "--layers": "train.layers",
        "--tuned-layers": "train.tuned_layers",
    }

    encoder: str = setting("openai/whisper-base", "a folder, or NAME[@REVISION] on the hub")
    train: PretrainedSettings = PretrainedSettings()


def trained(
    training: NeuralTraining, encoder: Encoder, settings: PretrainedSettings, ranks: Ranks
) -> HeadsDir:
    model, workers = training.source.model, training.step.workers
    device = training.step.given.device
    alignments, parts, grammar = training.alignments(), training.parts(), training.grammar()
    paths = recognised(model, grammar, training.search, training.oov, workers)
    sources = [
        Source(each, is_transcribed, parts.of(each.example.utterance) == CALIBRATION_PART)
        for is_transcribed, group in ((True, alignments), (False, paths))
        for each in group
    ]
    classes, options = classes_of(model.hmms), model.frontend.options
    vocabulary = Vocabulary.of(grammar, model.lexicon)
    augmenter = WaveformAugmenter(
        sources,
        classes[model.hmms.labels.pdf],
        vocabulary,
        options,
        NoiseAugmenter.of(training.speech.data.utterances, options.rate),
        settings.augmentation,
    )
    hours = settings.hours.at(hours_of(model, alignments))
    copies = encode_copies(encoder, augmenter, hours, workers, ranks)
    outputs = classes.max() + 1, sorted(vocabulary.words)
    heads = train_heads(encoder, copies, *outputs, settings, workers, ranks, device)
    return HeadsDir(encoder, heads, model, parts)


def main(step: Step) -> None:
    add_oov_option(step)
    step.parser.add_argument(
        "--device", choices=DEVICES, default="auto", help="auto is a GPU, if PyTorch can use one"
    )
    given = step.parse(__doc__, "DATA LANG ALI OUT", Settings)
    kinds.expect_free(given.out, kinds.HEADS)
    settings, training = step.settings(Settings, given.ali).train, NeuralTraining.open(step)
    checkpoint = Checkpoint.find(step.chosen.encoder)
    encoder = frozen_part(checkpoint, settings)

    own_files = [] if checkpoint.name else files(checkpoint.folder, *checkpoint.files)
    inputs = [*training.inputs, *own_files]
    output = step.output(given.out, "model", inputs, also=checkpoint.revision)
    with joined() as ranks:
        if not any(ranks.gathered(ranks.is_first and output.needs_making())):
            return
        if not importlib.util.find_spec("torch"):
            raise UserError("training on an encoder needs PyTorch. Run utils/install_encoder.py.")
        if not ranks.is_first:
            ranks.meet()
            trained(training, encoder, settings, ranks)
            return
        with output.making() as directory:
            ranks.meet()  # The scratch folder has been emptied, so all may now keep shards there.
            (result := trained(training, encoder, settings, ranks)).save(directory)
            size = sum(each.size for each in result.heads.words.weights.values())
            log.info("%s: %d parameters, on %d frozen layers", given.out, size, encoder.layers)


if __name__ == "__main__":
    run_step(main)

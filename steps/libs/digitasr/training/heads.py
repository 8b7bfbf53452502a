"""Training the heads on a pretrained encoder.

The encoder is run once over altered copies of the training speech. On its states we train:

- the words' head, whose classes are the tied states of a phone model, and silence. A second output
  says which word of the vocabulary a frame belongs to;
- a head that tells OOV speech from the rest. It alone may learn from untranscribed speech.

Both first leave out the held-out speakers, on whom confidence is calibrated. The words' head then
goes on with everyone.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.encoder import FRAME_SECONDS, Encoder
from digitasr.encoders.head import Head
from digitasr.encoders.runtime import Network
from digitasr.errors import UserError
from digitasr.formats.settings import (
    Count,
    Natural,
    NonNegative,
    Positive,
    Probability,
    Several,
    setting,
)
from digitasr.models.hmm import SILENCE, HmmSet
from digitasr.parallel import Workers, spread
from digitasr.training.augmentation.waveforms import (
    SILENCE_CLASS,
    UNKNOWN,
    WaveformAugmenter,
    WaveformSettings,
)
from digitasr.training.devices import may_use_gpu, start_device
from digitasr.training.ranks import Ranks
from digitasr.training.viterbi import ScaledSize

log = logging.getLogger(__name__)

# The share of an encoder's layers that `auto` takes. wav2vec 2.0's last ones serve its own task.
_DEPTH = {"whisper": 1.0}
_OTHER_DEPTH = 2 / 3


@dataclass(frozen=True)
class HeadSettings:
    width: Count = 192
    dilations: Several[Count] = (1, 2)
    epochs: Positive = 8.0
    rate: Positive = 0.003
    dropout: Probability = 0.35


@dataclass(frozen=True)
class PretrainedSettings:
    layers: Count | Literal["auto"] = setting("auto", "auto: Whisper's all, wav2vec's 2/3")
    tuned_layers: Natural = setting(0, "the top ones, which are fine-tuned and stored")
    hours: ScaledSize = setting(ScaledSize(3, 0.3), "of augmented speech, all held in memory")
    augmentation: WaveformSettings = WaveformSettings()
    words: HeadSettings = HeadSettings()
    other_speech: HeadSettings = HeadSettings(128, (1, 3, 6), epochs=5, rate=0.002, dropout=0.3)
    epochs_with_everyone: NonNegative = setting(5.0, "after those without held-out speakers")


class Heads(NamedTuple):
    words: Head
    cross_validation: Head  # The same, before it has met the held-out speakers.
    other_speech: Head
    log_priors: np.ndarray  # Of the classes.


class Encoded(NamedTuple):
    states: np.ndarray  # In half precision: whisper-base's take 184 MB an hour.
    labels: np.ndarray  # (frames, 3, 2): those of a `Piece`, for each frame's two halves.
    is_held_out: bool


def classes_of(hmms: HmmSet) -> np.ndarray:
    """The class of each pdf. All of silence are one, as nothing parts them in a new noise."""
    is_speech = hmms.pdf_unit != SILENCE
    return np.where(is_speech, np.cumsum(is_speech), SILENCE_CLASS)


def frozen_part(checkpoint: Checkpoint, settings: PretrainedSettings) -> Encoder:
    most = Encoder(checkpoint, 1).shape.layers
    share = _DEPTH.get(checkpoint.config["model_type"], _OTHER_DEPTH)
    layers = max(round(share * most), 1) if settings.layers == "auto" else settings.layers
    if not settings.tuned_layers < layers <= most:
        raise UserError(
            f"this encoder has {most} layers. Keep train.layers within that, and "
            "train.tuned_layers below it."
        )
    return Encoder(checkpoint, layers - settings.tuned_layers)


def encode_copies(
    encoder: Encoder, augmenter: WaveformAugmenter, hours: float, workers: Workers, ranks: Ranks
) -> list[Encoded]:
    """This rank's share of so many hours."""
    numbers = ranks.share(range(max(round(3600 * hours / augmenter.mean_seconds), ranks.count)))
    copies = list(workers.each(partial(_encoded, encoder, augmenter), numbers, "encoding copies"))
    hours = sum(len(each.states) for each in copies) * FRAME_SECONDS / 3600
    log.info("encoded %d copies, %.2f hours", len(copies), hours)
    return copies


def train_heads(
    encoder: Encoder,
    copies: Sequence[Encoded],
    classes: int,
    words: Sequence[int],
    settings: PretrainedSettings,
    workers: Workers,
    ranks: Ranks,
    asked_device: str = "auto",
) -> Heads:
    others = [each for each in copies if not each.is_held_out] or copies

    def transcribed(some: Sequence[Encoded]) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(c.states, c.labels[:, ::2]) for c in some if UNKNOWN not in c.labels[:, 0]]

    def train(workers: Workers, name: str) -> list[Head]:
        from digitasr.training.torch_heads import trained  # In its own job, as a GPU needs.

        own = settings.words if name == "words" else settings.other_speech

        def fit(
            head: Head,
            examples: Sequence[tuple[np.ndarray, np.ndarray]],
            epochs: float,
            rate: float,
        ) -> Head:
            progress = partial(workers.iterations, task=name)
            head, loss = trained(
                head, encoder.shape, examples, epochs, rate, own.dropout, ranks, device, progress
            )
            log.info("the head for %s: cross-entropy %.3f", name, loss)
            return head

        if name != "words":
            examples = [(c.states, c.labels[:, 1:2]) for c in others]
            return [
                fit(_random_head(encoder, others, 2, (), own, 0), examples, own.epochs, own.rate)
            ]
        start = _random_head(encoder, others, classes, words, own, settings.tuned_layers)
        early = fit(start, transcribed(others) or transcribed(copies), own.epochs, own.rate)
        if not (epochs := settings.epochs_with_everyone):
            return [early, early]
        return [fit(early, transcribed(copies), epochs, own.rate / 2), early]

    if not transcribed(copies):
        raise UserError("no copy holds transcribed speech alone. Lower augmentation.other_speech.")
    device = start_device(asked_device)
    is_alone = ranks.count == 1 and not may_use_gpu(asked_device)  # Else no job may be forked.
    jobs = workers.local if is_alone else replace(workers.local, jobs=1)
    (whole, early), (other,) = jobs.side_by_side(train, ["words", "other speech"])
    labels = np.concatenate([labels[:, 0] for _, labels in transcribed(copies)])
    counts = np.sum(ranks.gathered(np.bincount(labels.ravel(), minlength=classes)), axis=0) + 1
    return Heads(whole, early, other, np.log(counts / counts.sum()).astype(np.float32))


def _encoded(encoder: Encoder, augmenter: WaveformAugmenter, number: int) -> Encoded:
    (samples, labels), is_held_out = augmenter.copy(number)
    states = encoder.states(samples, augmenter.options.rate)
    seconds = (np.arange(len(states))[:, None] + [0.25, 0.75]) * FRAME_SECONDS
    frames = (1000 * seconds / augmenter.options.frame_shift).astype(int)
    halves = labels.astype(np.int16).take(frames, axis=0, mode="clip").transpose(0, 2, 1)
    return Encoded(states.clip(-6e4, 6e4).astype(np.float16), halves, is_held_out)


def _random_head(
    encoder: Encoder,
    copies: Sequence[Encoded],
    classes: int,
    words: Sequence[int],
    settings: HeadSettings,
    tuned: int,
) -> Head:
    """An untrained head. It first standardises the channels, some of which dwarf the others."""
    deeper, random, width = (
        replace(encoder, layers=encoder.layers + tuned),
        np.random.default_rng(0),
        settings.width,
    )
    numbers = range(encoder.layers, deeper.layers)
    prefixes = tuple(f"layers.{number}." for number in numbers)
    weights = {n: a for n, a in deeper.weights().items() if n.startswith(prefixes)} if tuned else {}
    head = Head(weights, settings.dilations, numbers, words)
    sample = [each.states.astype(np.float32) for each in spread(copies, 100)]
    if tuned:
        layers = Network(lambda ops, x: head.through_tuned(ops, encoder.shape, x), weights)
        sample = [layers(each[None])[0][0] for each in sample]
    states = np.concatenate(sample)
    states = (states - states.mean(axis=1, keepdims=True)) / states.std(axis=1, keepdims=True)
    scales = 1 / (states.std(axis=0) + 1e-3)
    weights |= {"input_norm.weight": scales, "input_norm.bias": -states.mean(axis=0) * scales}

    shapes = {"input": (width, states.shape[1]), "output": (classes, width)}
    shapes |= {"word_output": (1 + len(words), width)} if words else {}
    shapes |= {f"hidden{n}": (width, 3 * width) for n in range(len(settings.dilations))}
    for name, shape in shapes.items():
        weights[f"{name}.weight"] = random.normal(0, (3 * shape[1]) ** -0.5, shape)
        weights[f"{name}.bias"] = np.zeros(shape[0])
    for name in ("output_norm", *(f"norm{n}" for n in range(len(settings.dilations)))):
        weights |= {f"{name}.weight": np.ones(width), f"{name}.bias": np.zeros(width)}
    return replace(head, weights=weights)

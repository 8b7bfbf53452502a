"""Made-up states for the heads. Under torchrun, each rank trains on two classes of its own."""

from dataclasses import replace

import numpy as np

from digitasr.encoders.checkpoint import Checkpoint
from digitasr.encoders.encoder import Encoder
from digitasr.parallel import Workers
from digitasr.training import heads
from digitasr.training.ranks import joined
from digitasr.training.viterbi import ScaledSize

TINY = "openai/whisper-tiny"
HEAD = heads.HeadSettings(16, (1, 2), 30, 0.01, 0.15)


def patterned(classes, is_other=0, is_held_out=False):
    """States that show their class plainly."""
    labels = np.repeat(classes, 10)[:, None].repeat(2, axis=1)
    states = np.random.default_rng(0).normal(size=(9, 384))[labels[:, 0]].astype(np.float16)
    return heads.Encoded(
        states, np.stack([labels, 0 * labels + is_other, labels % 2], 1), is_held_out
    )


if __name__ == "__main__":
    encoder, words = Encoder(Checkpoint.find(TINY), 1), replace(HEAD, dilations=(), epochs=200)
    settings = heads.PretrainedSettings(1, 0, ScaledSize(1, 1), None, words, HEAD, 0)
    with joined() as ranks:
        copies = [patterned([[0, 1] * 20, [2, 3] * 10][ranks.own])]
        found = heads.train_heads(encoder, copies, 4, [7], settings, Workers(2), ranks)
    states = patterned([0, 1, 2, 3]).states.astype("f4")
    heard = found.words.log_posteriors(encoder.shape, states)[0].argmax(axis=1)
    priors = np.exp(found.log_priors)
    np.savez(f"rank{ranks.own}", heard=heard, priors=priors, **found.words.weights)

#!/usr/bin/env python3
"""Export a recogniser: the whole networks, with the calibration that was chosen for them.

Writes OUT/model, which can be moved anywhere, for `digitasr recognize` and steps/recognize.py.
"""

import logging
from dataclasses import replace

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.heads import HeadsDir
from digitasr.directories.networks import Networks, load_networks, stored_model_inputs
from digitasr.errors import UserError
from digitasr.recognition.hybrid import Hybrid
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.stored import load_recogniser, save_recogniser
from digitasr.scripting.step import Step, run_step

log = logging.getLogger(__name__)


def with_everyone(
    scorer: Hybrid | Pretrained, networks: Networks | HeadsDir
) -> Hybrid | Pretrained | None:
    """What all the speakers trained, in place of the cross-validation model, if that is its own."""
    if isinstance(scorer, Hybrid) and isinstance(networks, Networks):
        ensemble = networks.ensemble
        if np.array_equal(
            ensemble.cross_validation.parameters[0], scorer.networks[0].parameters[0]
        ):
            return replace(scorer, acoustic=networks.acoustic, networks=ensemble.members)
    if isinstance(scorer, Pretrained) and isinstance(networks, HeadsDir):
        ours, theirs = networks.heads.cross_validation.weights, scorer.words.weights
        if np.array_equal(ours["output.bias"], theirs["output.bias"]):
            # It never uses the Gaussians, which can outweigh all the rest.
            return replace(
                scorer, acoustic=networks.acoustic.without_gaussians(), words=networks.heads.words
            )
    return None


def main(step: Step) -> None:
    given = step.parse(
        __doc__,
        "NNET CALIBRATION OUT",
        NNET="from steps/train_nnet.py or steps/train_heads.py",
        CALIBRATION="from steps/calibrate.py",
    )
    kinds.expect(given.calibration, kinds.RECOGNISER)
    kinds.expect_free(given.out)
    kinds.expect_free(given.out / "model", kinds.RECOGNISER)
    networks, model = load_networks(given.nnet), load_recogniser(given.calibration)
    if not (scorer := with_everyone(model.scorer, networks)):
        raise UserError(
            f"{given.calibration} was not made for {given.nnet}. Run steps/calibrate.py."
        )
    inputs = [*stored_model_inputs(given.nnet), *stored_model_inputs(given.calibration)]
    if (output := step.output(given.out, "model", inputs)).needs_making():
        with output.making() as directory:
            save_recogniser(replace(model, scorer=scorer), directory / "model")
            log.info("the recogniser is in %s", given.out / "model")


if __name__ == "__main__":
    run_step(main)

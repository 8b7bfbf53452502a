#!/usr/bin/env python3
"""Export the final recogniser: the whole networks, with the calibration that was chosen for them.

Writes OUT/model, which can be moved anywhere, for `digitasr recognize` and steps/recognize.py.
"""

import logging
from dataclasses import replace

import numpy as np

from digitasr.directories import kinds
from digitasr.directories.networks import Networks, stored_model_inputs
from digitasr.errors import UserError
from digitasr.recognition.model import FinalModel
from digitasr.scripting.step import Step, run_step

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    given = step.parse(
        __doc__,
        "NNET CALIBRATION OUT",
        NNET="from steps/train_nnet.py",
        CALIBRATION="from steps/calibrate.py",
    )
    kinds.expect(given.calibration, kinds.RECOGNISER)
    kinds.expect_free(given.out)
    kinds.expect_free(given.out / "model", kinds.RECOGNISER)
    networks, model = Networks.load(given.nnet), FinalModel.load(given.calibration)
    ours, calibrated = networks.ensemble.cross_validation, model.hybrid.networks[0]
    if not np.array_equal(ours.parameters[0], calibrated.parameters[0]):
        raise UserError(
            f"{given.calibration} was not made for {given.nnet}. Run steps/calibrate.py."
        )
    inputs = [*stored_model_inputs(given.nnet), *stored_model_inputs(given.calibration)]
    if (output := step.output(given.out, "model", inputs)).needs_making():
        hybrid = replace(
            model.hybrid, acoustic=networks.acoustic, networks=networks.ensemble.members
        )
        with output.making() as directory:
            replace(model, hybrid=hybrid).save(directory / "model")
            log.info("the recogniser is in %s", given.out / "model")


if __name__ == "__main__":
    run_step(main)

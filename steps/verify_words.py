#!/usr/bin/env python3
"""Train Feng and Du's anti-models three ways, and verify the words of every test set.

Reads the recogniser with its N-best lists, the monophones, the audio of train,
and DATA/oov_train if it is there. Writes EXP/verifier: model.json, model.npz and trials.json.
"""

from digitasr.evaluation.detection import equal_error_rate
from digitasr.formats.trials import read_trials, write_trials
from digitasr.recipe.command import has_audio, open_experiment, run, step_parser
from digitasr.recipe.selection import report
from digitasr.recipe.verifier_training import make_verifiers
from digitasr.recipe.verifier_trials import verification_trials
from digitasr.verification.training import Verifiers


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    if not has_audio(experiment):
        return
    if experiment.verifier.needs_making():
        with experiment.verifier.making() as directory:
            make_verifiers(experiment).save(directory)
    if (product := experiment.word_trials).needs_making():
        with product.making() as directory:
            verifiers = Verifiers.load(experiment.verifier.directory)
            write_trials(directory, verification_trials(experiment, verifiers))
    for group, trials in read_trials(product.directory).items():
        if 0 < trials["right"].mean() < 1:
            rate = equal_error_rate(trials["score"], trials["right"])
            report(experiment, f"%EER {rate:.1f} {group.system} on {group.set}")


if __name__ == "__main__":
    run(main)

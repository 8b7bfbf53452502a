#!/usr/bin/env python3
"""Train copies of a system that have each not heard a part of the training speakers.

They make the mistakes that the structure weights and the verifier learn from. Reads the sources
of `sem` and `verifier`. Writes EXP/SYSTEM/held_out: utt2part, and a model for each part.
"""

from dataclasses import replace

from digitasr.models.acoustic import AcousticModel
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.training import training_corpus
from digitasr.training.held_out import deal_out, hold_out


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    config = experiment.config
    for system in sorted({config.sem.source, config.verifier.source}):
        if not (product := experiment.held_out(system)).needs_making():
            continue
        model, entry = AcousticModel.load(experiment.exp / system), config.held_out
        corpus = training_corpus(experiment, model.lexicon, model.frontend.options.kind)
        parts = deal_out((example.utterance for example in corpus.examples), entry.parts)
        aligner = corpus.sample(entry.utterances).aligner(model, config.systems[system].train.beam)
        schedule = replace(entry.schedule, gaussians=len(model.gmms.weights))
        with product.making() as directory:
            hold_out(model, aligner.align(model), parts, schedule).save(directory)


if __name__ == "__main__":
    run(main)

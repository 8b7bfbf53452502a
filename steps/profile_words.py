#!/usr/bin/env python3
"""Measure the expected score along each word's distributions: Kao and Netsch, figure 1.

Reads the first whole-word system and the features of train. Writes EXP/word_profile/trials.json.
"""

from digitasr.formats.trials import Group, write_trials
from digitasr.models.acoustic import AcousticModel
from digitasr.models.words import word_contexts
from digitasr.recipe.command import open_experiment, run, step_parser
from digitasr.recipe.training import training_corpus
from digitasr.training.interdigit import expected_distances

_UTTERANCES = 2000


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    system, product = experiment.whole_word_system, experiment.word_profile
    if not (system and product and product.needs_making()):
        return
    model = AcousticModel.load(experiment.exp / system)
    corpus = training_corpus(experiment, model.lexicon, model.frontend.options.kind)
    beam = experiment.config.systems[system].train.beam
    distances, counts = expected_distances(corpus.sample(_UTTERANCES), model, beam)
    words, trials = word_contexts(model.contexts), {}
    for word in words.words:
        pdfs = words.in_isolation(word, 0)
        trials[Group("expected_score", system, model.lexicon.words[word])] = {
            "third": (model.hmms.pdf_unit[pdfs] - 1) % 3,
            "frames": counts[pdfs],
            "distance": distances[pdfs],
        }
    with product.making() as directory:
        write_trials(directory, trials)


if __name__ == "__main__":
    run(main)

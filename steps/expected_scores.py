#!/usr/bin/env python3
"""Measure the expected score along each word's distributions: Kao and Netsch, figure 1.

Reads the features and text of DATA, LANG, and a whole-word model's alignments in ALI. Writes
OUT/trials.json.
"""

from digitasr.directories import kinds
from digitasr.directories.model import ModelDir
from digitasr.formats.trials import Group, write_trials
from digitasr.models.words import word_contexts
from digitasr.scripting.step import Step, run_step
from digitasr.scripting.training import Speech
from digitasr.training.interdigit import expected_distances

_UTTERANCES = 2000


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA LANG ALI OUT")
    kinds.expect_free(given.out)
    speech = Speech.open(step, given.data, given.lang).sample(_UTTERANCES)
    source = ModelDir.open(given.ali, speech.lang)
    source.require_words(without_contexts=True)
    output = step.output(given.out, "trials", [*speech.inputs, *source.alignment_inputs])
    if not output.needs_making():
        return
    model, corpus = source.model, speech.corpus_for(source)
    distances, counts = expected_distances(model, source.alignments(corpus, speech.features))
    words, trials = word_contexts(model.contexts), {}
    for word in words.words:
        pdfs = words.in_isolation(word, 0)
        trials[Group("expected_score", given.ali.name, model.lexicon.words[word])] = {
            "third": (model.hmms.pdf_unit[pdfs] - 1) % 3,
            "frames": counts[pdfs],
            "distance": distances[pdfs],
        }
    with output.making() as directory:
        write_trials(directory, trials)


if __name__ == "__main__":
    run_step(main)

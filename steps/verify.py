#!/usr/bin/env python3
"""Verify each recognised word by its likelihood ratio: Feng and Du's trials.

Reads VERIFIER, LANG, and for each test set its data dir and its decode dir. Writes OUT/trials.json,
with each word's ratio and whether each kind of threshold accepts it.
"""

from dataclasses import replace
from functools import partial
from itertools import compress

from digitasr.directories import kinds
from digitasr.directories.decode import DecodeDir, LatticeShard
from digitasr.directories.features import Features, check_same_frames
from digitasr.directories.lang import Lang
from digitasr.directories.networks import stored_model_inputs
from digitasr.directories.results import print_figure
from digitasr.errors import UserError
from digitasr.evaluation.detection import equal_error_rate
from digitasr.formats.trials import Trials, join_trials, read_trials, together, write_trials
from digitasr.scripting.references import reference_alignments
from digitasr.scripting.scoring import add_tuning_set_option, check_sets
from digitasr.scripting.step import Step, run_step
from digitasr.search.hypothesis import Hypothesis
from digitasr.search.nbest import nbest
from digitasr.verification.training import Verifiers
from digitasr.verification.word_trials import Recognised, with_decisions, word_trials


def with_aligned_words(hypothesis: Hypothesis) -> Hypothesis:
    """An imported word that could not be aligned has no frames to be verified by."""
    has_frames = hypothesis.spans[:, 0] < hypothesis.spans[:, 1]
    words = tuple(compress(hypothesis.words, has_frames))
    return replace(hypothesis, words=words, spans=hypothesis.spans[has_frames])


def best_paths_of(decode: DecodeDir, shard: LatticeShard) -> dict[str, Hypothesis]:
    return {
        key: with_aligned_words(best)
        for key, (lattice,) in shard.read().items()
        for best in nbest(lattice, decode.words, decode.weights, 1)
    }


def trials_of(
    step: Step, verifiers: Verifiers, lang: Lang, features: Features, decode: DecodeDir
) -> Trials:
    """The words are those of the best path under the search's own weights. One is right if the
    same word of the forced alignment covers half of it."""
    data, model = features.data, decode.model
    decode.check_data(data, step.workers)
    bests = step.workers.merged(partial(best_paths_of, decode), decode.shards)
    stored = features.or_from_audio(verifiers.papers_frontend, step.workers)
    aligned = reference_alignments(features, model, {}, step.workers)
    times, truth = {e.example.utterance.id: e.path.words for e in aligned}, lang.references(data)
    recognised = [
        Recognised(u.speaker, each, bests[u.id], truth[u.id], times.get(u.id))
        for u, each in zip(data.utterances, stored, strict=True)
        if u.id in bests and u.id in truth
    ]
    return word_trials(verifiers, model, data.name, recognised, step.workers)


def main(step: Step) -> None:
    add_tuning_set_option(step)
    given = step.parse(
        __doc__,
        "VERIFIER LANG PAIRS... OUT",
        VERIFIER="from steps/train_anti_models.py",
        PAIRS="DATA DECODE, for each test set",
    )
    if len(given.pairs) % 2:
        raise UserError("each data dir needs its decode dir after it, and OUT comes last.")
    kinds.expect(given.verifier, kinds.VERIFIERS)
    kinds.expect_free(given.out, kinds.VERIFIERS)
    verifiers, lang = Verifiers.load(given.verifier), Lang.open(given.lang)
    sets = [Features.of(step.data(path)) for path in given.pairs[::2]]
    decodes = [DecodeDir.open(path) for path in given.pairs[1::2]]
    check_sets(step, [features.data for features in sets])
    inputs = [*stored_model_inputs(given.verifier), *lang.inputs]
    for features, decode in zip(sets, decodes, strict=True):
        decode.model_dir.require_phones()
        check_same_frames(verifiers.papers_frontend, decode.model.frontend)
        if not verifiers.fits(decode.model.lexicon):
            raise UserError(
                f"{given.verifier} has other words or phones than {decode.path}. Train it with the "
                "lang dir that was decoded with."
            )
        inputs += [*features.inputs, *features.data.label_inputs, *decode.inputs]

    if (output := step.output(given.out, "trials", inputs, also=given.tune_on)).needs_making():
        pairs = zip(sets, decodes, strict=True)
        trials = join_trials(trials_of(step, verifiers, lang, *pair) for pair in pairs)
        with output.making() as directory:
            write_trials(directory, with_decisions(trials, verifiers.abilities, given.tune_on))
    trials = read_trials(given.out)
    for name in (features.data.name for features in sets):
        own = together(trials, "words", [name]).items()
        if own and all(0 < columns["right"].mean() < 1 for _, columns in own):
            rates = (f"{equal_error_rate(c['score'], c['right']):.1f} {how}" for how, c in own)
            print_figure(f"%EER {', '.join(rates)} on {name}", sets[0].data.synthetic)


if __name__ == "__main__":
    run_step(main)

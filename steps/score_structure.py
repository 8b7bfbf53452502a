#!/usr/bin/env python3
"""Score each hypothesis of N-best lists by its invariant structure: Suzuki et al., equation 1.

Reads the features of DATA, the edge models in SEM, and DECODE/nbest. Writes DECODE/structure: a
NAME.score for each size of edge model, for our ratio, and for the number of phones.
"""

from functools import partial

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.directories.features import Features
from digitasr.directories.model import tree_digest
from digitasr.directories.nbest import (
    nbest_dir,
    nbest_inputs,
    read_nbest,
    score_tables,
    write_tables,
)
from digitasr.directories.networks import stored_model_inputs
from digitasr.errors import UserError, some
from digitasr.scripting.step import Step, run_step
from digitasr.structure.scorer import StructureScorer


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA SEM DECODE", SEM="from steps/train_edge_models.py")
    kinds.expect(given.sem, kinds.EDGE_MODELS)
    features, decode = Features.of(DataDir.open(given.data)), DecodeDir.open(given.decode)
    scorer, nbest, hmms = StructureScorer.load(given.sem), nbest_dir(decode.path), decode.model.hmms
    if scorer.tree not in ("", tree_digest(decode.model)) or len(scorer.ratios.pair_model) != len(
        hmms.pdf_unit
    ):
        raise UserError(
            f"{given.sem} was trained on the states of another model than {decode.model_dir.path}. "
            "Run steps/train_edge_models.py on that one's alignments."
        )
    stored = features.for_frontend(scorer.frontend, given.sem, scorer.width)
    inputs = [*features.inputs, *stored_model_inputs(given.sem), *nbest_inputs(nbest)]
    if not (output := step.output(decode.path / "structure", "scores", inputs)).needs_making():
        return
    lists, by_key = read_nbest(nbest), dict(zip(features.data.speakers, stored, strict=True))
    length = {
        key: count // scorer.frontend.settings.subsample for key, count in features.frames.items()
    }
    if others := [key for key, found in lists.items() if len(found[0].labels) != length.get(key)]:
        raise UserError(
            f"{given.data} lacks {some(others)} of {nbest}, or has other frames of them. Give the "
            "utterances that were decoded."
        )
    jobs = [(by_key[key], found) for key, found in lists.items()]
    with output.making() as directory:
        scored = step.workers.each(partial(scorer.rescore_stored, hmms), jobs, features.data.name)
        write_tables(directory, [score_tables(dict(zip(lists, scored, strict=True)), scorer.names)])


if __name__ == "__main__":
    run_step(main)

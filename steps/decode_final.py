#!/usr/bin/env python3
"""Recognise dev and every test set with the exported model, and print its errors.

Reads EXP/final/model and the audio. Writes EXP/final/decode_SET, adapted to each speaker, and
EXP/final_alone/decode_SET, with each utterance by itself. DATA/oov_test, if it is there, is
decoded alone, to count its rejections.
"""

from digitasr.formats.trials import Group, read_trials
from digitasr.recipe.command import has_audio, open_experiment, run, step_parser
from digitasr.recipe.experiment import FINAL, FINAL_ALONE, OOV_TEST, Experiment
from digitasr.recipe.final_decoding import decode_final
from digitasr.recipe.selection import announce, report
from digitasr.recognition.model import FinalModel
from digitasr.search.graph import compile_graph


def main() -> None:
    experiment = open_experiment(step_parser(__doc__).parse_args())
    if not has_audio(experiment):
        return
    model = FinalModel.load(experiment.final.require() / "model")
    graph = compile_graph(model.grammar, model.acoustic, model.decode.weights)
    jobs = [(system, name) for system in (FINAL, FINAL_ALONE) for name in experiment.data.decoded]
    jobs += [(FINAL_ALONE, OOV_TEST)] * bool(experiment.data.find(OOV_TEST))

    def decode(own: Experiment, job: tuple[str, str]) -> None:
        if (result := own.result(*job)).needs_making():
            with result.making() as directory:
                decode_final(own, model, graph, *job, directory)

    experiment.side_by_side(decode, jobs)
    for system, name in jobs:
        result = experiment.result(system, name)
        if name == OOV_TEST:
            accepted = read_trials(result.directory)[Group("verdicts", "combined", name)][
                "accepted"
            ]
            report(experiment, f"rejected {(~accepted).sum()} / {len(accepted)} {result.directory}")
        else:
            announce(experiment, result.directory)


if __name__ == "__main__":
    run(main)

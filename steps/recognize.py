#!/usr/bin/env python3
"""Recognise a data dir with an exported model, adapting to each speaker, and count the errors.

Reads MODEL and the audio of DATA. Writes OUT: text, ctm, confidence, lat.*.gz and nbest/, and with
transcripts scoring_kaldi/ and trials.json.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.lang import Lang, references
from digitasr.directories.nbest import tables_of, write_tables
from digitasr.directories.networks import stored_model_inputs
from digitasr.directories.results import (
    log_search_errors,
    print_errors,
    print_figure,
    timed_words,
    write_search_errors,
)
from digitasr.evaluation.details import write_scoring
from digitasr.evaluation.errors import Scored
from digitasr.formats.ctm import write_ctm
from digitasr.formats.lattice import Lattice, write_lattices
from digitasr.formats.text import read_table, write_table, write_transcripts
from digitasr.formats.trials import join_trials, write_trials
from digitasr.parallel import shards
from digitasr.recognition.model import FinalModel
from digitasr.recognition.passes import confidences, is_accepted
from digitasr.recognition.stored import find_recogniser, load_recogniser
from digitasr.recognition.trials import by_speaker, confidence_trials, recognize_together
from digitasr.scripting.scoring import ListSettings
from digitasr.scripting.step import Step, run_step


def write_shard(directory: Path, job: tuple[int, Sequence[tuple[str, Lattice]]]) -> None:
    write_lattices(directory / f"lat.{job[0]}.gz", dict(job[1]))


def write_recognition(
    step: Step,
    directory: Path,
    model: FinalModel,
    data: DataDir,
    truth: Mapping[str, Sequence[str]],
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """Returns each utterance's words, and the search errors."""
    recognize = partial(recognize_together, model, step.chosen.nbest, truth)
    groups = (
        [[each] for each in data.utterances] if step.given.alone else by_speaker(data.utterances)
    )
    done = step.workers.each(recognize, groups, data.name)
    text, verdicts, timed, trials, lists, lattices = {}, {}, [], [], {}, {}
    lost = []
    for utterance, decoded, is_lost in (each for found in done for each in found):
        lost += [utterance.id] * is_lost
        key, (of_words, confidence) = utterance.id, confidences(model, decoded)
        text[key], lattices[key] = decoded.words, decoded.lattice
        lists[key] = [each.hypothesis for each in decoded.candidates]
        verdict = "accepted" if is_accepted(model, decoded) else "rejected"
        verdicts[key] = f"{confidence:.4f} {verdict}"
        if decoded.words:
            seconds = model.acoustic.frontend.frame_seconds
            timed += timed_words(utterance, lists[key][0], seconds, of_words)
        if key in truth:
            trials.append(
                confidence_trials(model, data.name, utterance.speaker, truth[key], decoded)
            )
    write_transcripts(directory / "text", text)
    write_table(directory / "confidence", verdicts)
    write_ctm(directory / "ctm", timed)
    write_tables(directory / "nbest", [tables_of(dict(sorted(lists.items())), model.acoustic.hmms)])
    numbered = list(enumerate(shards(sorted(lattices.items())), 1))
    list(step.workers.map(partial(write_shard, directory.absolute()), numbered))
    if truth:
        write_trials(directory, join_trials(trials))
    return text, lost


def main(step: Step) -> None:
    step.switch("--alone", "take each utterance by itself, as `digitasr recognize` does")
    step.switch("--oov", "DATA holds none of the words: count how much of it is rejected")
    step.parser.add_argument(
        "--lang", type=Path, help="to read the transcripts by (default: the model's words)"
    )
    given = step.parse(
        __doc__,
        "MODEL DATA OUT",
        ListSettings,
        MODEL="an exported model, such as exp/final/model, or en",
    )
    given.model = find_recogniser(given.model)
    kinds.expect(given.model, kinds.RECOGNISER)
    kinds.expect_free(given.out, kinds.DECODE)
    model, data = load_recogniser(given.model), step.data(given.data)
    data.require_audio()
    lang = Lang.open(given.lang) if given.lang else None
    truth = references(data, lang.lexicon if lang else model.acoustic.lexicon)
    truth = dict.fromkeys(data.speakers, ()) if given.oov else truth

    inputs = [*stored_model_inputs(given.model), *data.audio_inputs, *data.label_inputs]
    inputs += lang.inputs if lang else []
    if (
        output := step.output(given.out, "result", inputs, also=[given.alone, given.oov])
    ).needs_making():
        with output.making() as directory:
            text, lost = write_recognition(step, directory, model, data, truth)
            if truth and not given.oov:
                scored = Scored(truth, text, data.speakers)
                write_scoring(directory, scored, given.out)
                write_search_errors(directory, scored, lost)
    if given.oov:
        verdicts = read_table(given.out / "confidence").values()
        rejected = sum(verdict.endswith("rejected") for verdict in verdicts)
        print_figure(f"rejected {rejected} / {len(verdicts)} {given.out}", data.synthetic)
    else:
        print_errors(given.out, data.synthetic)
        log_search_errors(given.out)


if __name__ == "__main__":
    run_step(main)

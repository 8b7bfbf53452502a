"""digitasr adapt."""

import importlib.util
import logging
from argparse import Namespace

from digitasr.cli.labelled import cell, labelled_calls, workers_of
from digitasr.errors import UserError
from digitasr.outputs.output import Output
from digitasr.recognition.adapting import adapted
from digitasr.recognition.labelled import Evaluation
from digitasr.recognition.pretrained import Pretrained
from digitasr.recognition.stored import find_recogniser, load_recogniser, save_recogniser
from digitasr.report.document import Table
from digitasr.report.markdown import to_markdown


def run(arguments: Namespace) -> int:
    source, out = find_recogniser(arguments.model), arguments.out
    model, output = load_recogniser(source), Output(out, "adapted", parts=["model.*", "G.txt"])
    if out.resolve().is_relative_to(source.resolve()):
        raise UserError(f"{out} is the model itself, which is never changed. Give a new directory.")
    if out.exists() and not (out.is_dir() and (output.read() or not any(out.iterdir()))):
        raise UserError(f"{out} holds something else than an adapted model. Give a new directory.")
    if isinstance(model.scorer, Pretrained) and not importlib.util.find_spec("torch"):
        raise UserError(
            "adapting this model needs PyTorch. Run pip install torch, or in a checkout "
            "utils/install_encoder.py --training."
        )
    logging.getLogger("digitasr.training").setLevel(logging.WARNING)
    utterances = labelled_calls(arguments, model)
    with output.making() as directory:
        found = adapted(model, utterances, workers_of(arguments, model))
        save_recogniser(found.model, directory)
    rows = []
    for name, calls in (("before", found.before), ("after", found.after)):
        evaluation = Evaluation(calls, model.threshold)
        verdicts = evaluation.verdicts(model.threshold)
        shares = evaluation.digit_errors, verdicts["right_accepted"], verdicts["wrong_accepted"]
        rows.append([name, *map(cell, shares)])
    heads = [
        "held-out speakers",
        "digit errors, %",
        "right and accepted, %",
        "wrong and accepted, %",
    ]
    what = (
        "is tuned on all the calls"
        if found.is_tuned
        else "keeps the old weights, as the new were no better"
    )
    print(
        to_markdown([Table(heads, rows)]), f"{out} {what}, and is calibrated on them.", sep="\n\n"
    )
    return 0

"""The final recogniser's confidence, from each group of features alone and from all five."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from digitasr.evaluation import detection
from digitasr.formats.trials import Group, Trials, join_trials
from digitasr.recognition.model import COMBINED
from digitasr.report import plots
from digitasr.report.document import Block, Picture
from digitasr.report.records import Record, eer_records, record, share_record
from digitasr.report.tables import distinct, pivot, select
from papers.experiment import FINAL, FINAL_ALONE, OOV_TEST
from papers.results import Results

TABLE = "confidence"
REJECTIONS = (5, 10, 20)
MEASURES = ("eer", "nce", "calibration_error", *(f"ser_at_{share}" for share in REJECTIONS))
_DET_TICKS = (1, 2, 5, 10, 20, 40, 70)
_probit = np.vectorize(NormalDist().inv_cdf)


def records(results: Results) -> Iterator[Record]:
    for system in results.recognisers:
        if system != FINAL_ALONE:
            yield from _feature_records(results, system)
        yield from _verdict_records(results, system)


def _feature_records(results: Results, system: str) -> Iterator[Record]:
    """Records for each group of confidence features. Those of `final` bear its name alone."""
    for (task, group, name), trials in _trials(results, system, results.sets).items():
        right, speakers, given = (
            trials["right"],
            trials["speaker"],
            trials.get("score", np.empty(0)),
        )
        row = group if system == FINAL else f"{system}_{group}"
        if task == "words":
            for eer in eer_records(TABLE, row, name, given, right, speakers):
                yield eer
                yield record(
                    TABLE, row, name, "nce", detection.normalised_cross_entropy(given, right)
                )
            yield record(
                TABLE, row, name, "calibration_error", detection.calibration_error(given, right)
            )
        elif task == "strings":
            for share in REJECTIONS:
                kept = detection.accepted_at(given, share)
                yield share_record(
                    TABLE, row, name, f"ser_at_{share}", speakers, kept & ~right, kept
                )


def _verdict_records(results: Results, system: str) -> Iterator[Record]:
    names = [*results.sets, *[OOV_TEST] * (results.folds[0].data / OOV_TEST).exists()]
    for (task, _, name), trials in _trials(results, system, names).items():
        if task == "verdicts":
            accepted, right, speakers = trials["accepted"], trials["right"], trials["speaker"]
            if name == OOV_TEST:
                yield share_record(TABLE, system, name, "rejected", speakers, ~accepted)
            else:
                yield share_record(
                    TABLE, system, name, "accepted", speakers, accepted & right, right
                )
                yield share_record(
                    TABLE, system, name, "wrong_of_accepted", speakers, accepted & ~right, accepted
                )


def sections(results: Results, records: Sequence[Record]) -> Iterator[Block]:
    ours = select(records, table=TABLE)
    verdicts = [each for each in ours if each["system"] in results.recognisers]
    if not verdicts:
        return
    yield pivot(
        [r for r in ours if r not in verdicts], ("set", "system"), "measure", 1, False, MEASURES
    )
    yield (
        "`eer`, `nce` (normalised cross-entropy) and `calibration_error` are of the words of "
        "`final`, unless a row names another. `ser_at_N` is string error among the strings left "
        "when N% are rejected. At the model's own threshold, these right strings are accepted, "
        "these of the accepted are wrong, and these with no word of the vocabulary are rejected:"
    )
    yield pivot(verdicts, ("measure", "set"), "system", digits=1, name=f"{TABLE}_verdicts")
    if sets := distinct(select(ours, measure="eer", system=COMBINED), "set"):
        trials = _trials(results, FINAL, sets)
        yield _det_curves(trials, sets)
        yield _reliability(trials, sets)


def _trials(results: Results, system: str, names: Sequence[str]) -> Trials:
    return join_trials(results.trials(f"{system}/decode_{name}", "result") for name in names)


def _det_curves(trials: Trials, sets: Sequence[str]) -> Picture:
    every, ticks = plots.panels(sets), _probit(np.divide(_DET_TICKS, 100))
    for (task, group, name), own in trials.items():
        if task == "words":
            rejected, accepted = detection.error_curve(own["score"], own["right"])
            points = _probit(np.clip([accepted, rejected], 1e-4, 1 - 1e-4))
            style = {"color": "black", "linewidth": 2} if group == COMBINED else {"linewidth": 1}
            every[sets.index(name)].plot(*points, label=group, **style)
    for axes in every:
        labels, limits = list(map(str, _DET_TICKS)), (ticks[0], ticks[-1])
        axes.set(
            xticks=ticks,
            yticks=ticks,
            xticklabels=labels,
            yticklabels=labels,
            xlim=limits,
            ylim=limits,
        )
    return plots.picture(
        "det", "DET curves.", every, "wrong words accepted, %", "right words rejected, %"
    )


def _reliability(trials: Trials, sets: Sequence[str]) -> Picture:
    every = plots.panels(sets)
    for axes, name in zip(every, sets, strict=True):
        axes.plot([0, 100], [0, 100], color="0.6", linewidth=1)
        for task in ("words", "strings"):
            own = trials[Group(task, COMBINED, name)]
            counts, said, seen = detection.reliability(own["score"], own["right"])
            axes.scatter(100 * said, 100 * seen, 8 + 5 * np.sqrt(counts), alpha=0.6, label=task)
    caption = "Reliability of the combined confidence. A larger point has more trials."
    return plots.picture("reliability", caption, every, "confidence, %", "right, %")

"""Kaldi's scoring_kaldi directory: best_wer and wer_details, character for character."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from digitasr.evaluation.alignment import Pair, align_words, operation
from digitasr.evaluation.errors import (
    Counts,
    Scored,
    Transcripts,
    count_operations,
    percent,
    sum_by_speaker,
)
from digitasr.formats.text import (
    numbered_lines,
    read_table,
    read_transcripts,
    write_lines,
    write_table,
    write_transcripts,
)

Alignments = Mapping[str, Sequence[Pair]]

_NO_WORD = "'***'"
_OPERATIONS = {"C": "correct", "S": "substitution", "I": "insertion", "D": "deletion"}
_COLUMNS = ("#SENT", "#WORD", "Corr", "Sub", "Ins", "Del", "Err", "S.Err")


def write_scoring(directory: Path, scored: Scored, home: Path) -> None:
    """Score a decode directory, which best_wer calls `home`.

    The references and speakers are kept too, so that the directory can be scored again alone.
    """
    scoring = directory / "scoring_kaldi"
    write_transcripts(scoring / "test_filt.txt", scored.references)
    write_table(scoring / "utt2spk", scored.speakers)
    write_lines(scoring / "wer", summary(scored))
    for path in (scoring / "best_wer", directory / "wer_tuned"):  # For Kaldi's `grep WER wer_*`.
        write_lines(path, [f"{summary(scored)[0]} {home}"])
    alignments = {
        key: align_words(scored.references[key], scored.hypotheses.get(key, ()))
        for key in sorted(scored.references)
    }
    write_lines(scoring / "wer_details/per_utt", _per_utterance(alignments))
    write_lines(scoring / "wer_details/per_spk", _per_speaker(alignments, scored.speakers))
    write_lines(scoring / "wer_details/ops", _operations(alignments))


def read_scoring(directory: Path) -> Scored | None:
    """The result in a decode dir, or None if it was decoded without transcripts."""
    scoring = directory / "scoring_kaldi"
    if not (scoring / "test_filt.txt").exists():
        return None
    references = read_transcripts(scoring / "test_filt.txt")
    return Scored(references, read_transcripts(directory / "text"), read_table(scoring / "utt2spk"))


def read_kaldi_scoring(directory: Path) -> tuple[Transcripts, Transcripts] | None:
    """The references and the best hypotheses, of a directory that Kaldi itself scored."""
    if not (path := directory / "scoring_kaldi/wer_details/per_utt").exists():
        return None
    rows: dict[str, dict[str, tuple[str, ...]]] = {"ref": {}, "hyp": {}}
    for _, line in numbered_lines(path):
        key, kind, *words = [*line.split(), ""]
        if kind in rows:
            rows[kind][key] = tuple(word for word in words if word.strip("'*"))
    return rows["ref"], rows["hyp"]


def summary(scored: Scored) -> list[str]:
    """What Kaldi's compute-wer prints."""
    total = scored.total
    missing = len(scored.references.keys() - scored.hypotheses.keys())
    return [
        f"%WER {percent(total.errors, total.words):.2f} [ {total.errors} / {total.words}, "
        f"{total.insertions} ins, {total.deletions} del, {total.substitutions} sub ]",
        f"%SER {percent(total.wrong_sentences, total.sentences):.2f} "
        f"[ {total.wrong_sentences} / {total.sentences} ]",
        f"Scored {total.sentences} sentences, {missing} not present in hyp.",
    ]


def _per_utterance(alignments: Alignments) -> Iterator[str]:
    for key, alignment in alignments.items():
        columns = [
            (pair[0] or _NO_WORD, pair[1] or _NO_WORD, operation(pair)) for pair in alignment
        ]
        for row, name in enumerate(("ref", "hyp", "op ")):
            yield "  ".join([f"{key} {name}", *(_centred(column, row) for column in columns)])
        counts = count_operations(alignment)
        yield (
            f"{key} #csid {counts.correct} {counts.substitutions} {counts.insertions} "
            f"{counts.deletions}"
        )


def _centred(column: Sequence[str], row: int) -> str:
    spare = max(map(len, column)) - len(column[row])
    return " " * (spare - spare // 2) + column[row] + " " * (spare // 2)


def _per_speaker(alignments: Alignments, speakers: Mapping[str, str]) -> Iterator[str]:
    by_speaker = sum_by_speaker({k: count_operations(v) for k, v in alignments.items()}, speakers)
    width = max(15, *map(len, by_speaker))

    def line(speaker: str, kind: str, cells: Sequence[object]) -> str:
        return f"{speaker:<{width}} {kind:<3}" + "".join(f" {cell!s:>10}" for cell in cells)

    def rates(counts: Counts) -> list[object]:
        shares = [percent(part, counts.words) for part in counts[2:-1]]
        shares.append(percent(counts.wrong_sentences, counts.sentences))
        return [counts.sentences, counts.words, *(f"{share:.2f}" for share in shares)]

    yield line("SPEAKER", "id", _COLUMNS)
    for speaker, counts in [*by_speaker.items(), ("SUM", Counts.total(by_speaker.values()))]:
        yield line(speaker, "raw", counts)
        yield line(speaker, "sys", rates(counts))


def _operations(alignments: Alignments) -> Iterator[str]:
    seen = Counter(
        (pair[0] or _NO_WORD, pair[1] or _NO_WORD, _OPERATIONS[operation(pair)])
        for alignment in alignments.values()
        for pair in alignment
    )
    width = max((len(word) for key in seen for word in key[:2]), default=0)
    for (said, found, name), times in sorted(seen.items()):
        yield f"{name:<12}  {said:>{width}}    {found:>{width}} {times:>5}"

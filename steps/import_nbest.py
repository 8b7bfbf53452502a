#!/usr/bin/env python3
"""Make a decode dir from another recogniser's hypotheses, which our model aligns and scores.

Reads the features of DATA, LANG, MODEL and SOURCE. Writes OUT, a decode dir whose text is their
best. Its lattices and nbest/ hold their scores, and nbest/model.score holds ours.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from digitasr.directories import kinds
from digitasr.directories.data import DataDir
from digitasr.directories.decode import DecodeDir
from digitasr.directories.features import Features
from digitasr.directories.foreign import Foreign, Source, open_kaldi, open_text
from digitasr.directories.lang import Lang
from digitasr.directories.model import ModelDir
from digitasr.directories.nbest import Tables, tables_of, write_tables
from digitasr.directories.results import print_errors
from digitasr.errors import UserError, some
from digitasr.formats.lattice import write_lattices
from digitasr.formats.lexicon import Lexicon, alternatives
from digitasr.formats.settings import Positive, parse
from digitasr.formats.text import write_table
from digitasr.frontend.stored import StoredFeatures
from digitasr.outputs.record import Record
from digitasr.parallel import SHARD_SIZE
from digitasr.scripting.scoring import ListSettings, score
from digitasr.scripting.step import Step, run_step
from digitasr.search.given_strings import OWN_SCORE, aligned, lattice_of

log = logging.getLogger(__name__)

_SHARDS_A_JOB = 8
_OUR_NAMES = re.compile(
    rf"acoustic|graph|words|{OWN_SCORE}|phones|ratio|wrong|pairs|duration|sem\d+"
)


class Listed(NamedTuple):
    key: str
    features: StoredFeatures
    hypotheses: Sequence[Foreign]  # In the lexicon's words, where it has them.


def named_scores(options: Sequence[str]) -> dict[str, Path]:
    """A name that one of our scores has gets `their_` before it."""
    found = {}
    for name, _, path in (each.partition("=") for each in options):
        name = f"their_{name}" if _OUR_NAMES.fullmatch(name) else name
        if not (path and re.fullmatch(r"[\w-]+", name)) or name in found:
            raise UserError("write each --scores as NAME=FILE, with a word of its own as the name.")
        found[name] = Path(path)
    return found


def open_source(step: Step, data: DataDir) -> Source:
    given, scores = step.given, named_scores(step.given.scores)
    if not (given.source.is_dir() or given.words or given.source.name.startswith("lat.")):
        return open_text(given.source, scores, data)
    if scores:
        raise UserError("--scores is for a text of ranked hypotheses. Lattices hold their own.")
    acwt = parse(Positive | None, given.acwt, "--acwt")
    return open_kaldi(given.source, given.words, acwt, given.word_ins_penalty, step.chosen.nbest)


def in_our_words(
    source: Source, lexicon: Lexicon, stored: Mapping[str, StoredFeatures], unknown: Counter[str]
) -> Iterator[Listed]:
    """Counts the `unknown` words on the way."""
    strangers, seen, per_word = [], set(), source.weights.word_penalty / source.weights.lm_weight
    for key, found in source.lists:
        if key in seen:
            raise UserError(f"the source has {key} twice. Give the output of one decoding.")
        if key not in stored:
            strangers.append(key)
            continue
        seen.add(key)
        read = []
        for tokens, scores in found:
            said = lexicon.spoken(tokens)
            unknown.update(alternatives(w)[-1] for w in said if not any(lexicon.ids_of([w])))
            # They paid a penalty for each of their own words, and we count only ours.
            graph = scores["graph"] + per_word * (len(said) - len(tokens))
            read.append(Foreign(said, {**scores, "graph": graph, "words": -len(said)}))
        yield Listed(key, stored[key], read)
    if not seen:
        raise UserError(f"the source has none of the data dir's utterances, but {some(strangers)}.")
    if strangers:
        log.warning("the data dir lacks %s of the source, which are left out", some(strangers))


def imported(
    decode: DecodeDir, job: tuple[Path, Sequence[Listed]]
) -> tuple[Tables, dict[str, str]]:
    """Write a shard's lattices. Returns its lists, and the words of each hypothesis that could not
    be aligned."""
    model, lists, unaligned = decode.model, {}, {}
    for key, stored, found in job[1]:
        features = model.frontend.apply(stored.raw(), stored.speaker_stats)  # None is kept.
        scores = model.gmms.scores(features)
        lists[key] = [aligned(model, scores, said).with_scores(own) for said, own in found]
        for rank, each in enumerate(lists[key], 1):
            lost = (
                w for w, (start, end) in zip(each.words, each.spans, strict=True) if start == end
            )
            if words := " ".join(lost):
                unaligned[f"{key}-{rank}"] = words
    write_lattices(job[0], {key: lattice_of(own, decode.word_ids) for key, own in lists.items()})
    return tables_of(lists, model.hmms), unaligned


def write_lists(
    step: Step,
    directory: Path,
    decode: DecodeDir,
    source: Source,
    stored: Mapping[str, StoredFeatures],
) -> None:
    workers, unknown = step.workers, Counter[str]()
    every = in_our_words(source, decode.model.lexicon, stored, unknown)
    shards = enumerate(iter(lambda: list(islice(every, SHARD_SIZE)), []), 1)
    jobs = ((directory.absolute() / f"lat.{number}.gz", shard) for number, shard in shards)

    def results() -> Iterator[tuple[Tables, dict[str, str]]]:
        """Only a few shards of the source are held at a time."""
        while some_jobs := list(islice(jobs, _SHARDS_A_JOB * workers.jobs)):
            so_far = replace(decode, foreign_words=list(unknown))
            yield from workers.map(partial(imported, so_far), some_jobs)

    count, unaligned = 0, dict[str, str]()
    for tables, own in workers.watch(results(), math.ceil(len(stored) / SHARD_SIZE), "aligning"):
        write_tables(directory / "nbest", [tables])
        count += tables["text"].count(b"\n")
        unaligned |= own
    replace(decode, foreign_words=list(unknown)).write(directory)
    write_table(directory / "unaligned", unaligned)
    log.info("%s: %d hypotheses", decode.path, count)
    if unaligned:
        lacks = f" The lexicon lacks {some([word for word, _ in unknown.most_common()])}."
        log.warning(
            "%s/unaligned lists %d hypotheses with words that could not be aligned. They keep "
            "their places.%s",
            decode.path,
            len(unaligned),
            lacks * bool(unknown),
        )


def add_options(step: Step) -> None:
    add = step.parser.add_argument
    add(
        "--scores",
        action="append",
        default=[],
        metavar="NAME=FILE",
        help="lines of `utt-rank number`. More is better, unless NAME ends in cost",
    )
    add("--words", type=Path, metavar="FILE", help="of lattices (default: ../graph*/words.txt)")
    scoring = "of lattices (default: that of scoring_kaldi/best_wer, or"
    add("--acwt", type=float, metavar="VALUE", help=f"{scoring} 1/12)")
    add("--word-ins-penalty", type=float, metavar="VALUE", help=f"{scoring} 0)")


def main(step: Step) -> None:
    add_options(step)
    given = step.parse(
        __doc__,
        "DATA LANG MODEL SOURCE OUT",
        ListSettings,
        SOURCE="a decode dir of Kaldi's, a CTM, or a text keyed `utt` or `utt-1`, `utt-2`, ...",
    )
    kinds.expect_free(given.out, kinds.DECODE)
    data, lang = DataDir.open(given.data), Lang.open(given.lang)
    features, model_dir = Features.of(data), ModelDir.open(given.model, lang)
    stored = dict(zip(data.speakers, features.for_model(model_dir.model, given.model), strict=True))
    source = open_source(step, data)
    decode = DecodeDir(given.out, model_dir, source.weights, foreign_words=[])
    inputs = [*source.inputs, *features.inputs, *model_dir.inputs, *lang.inputs]
    also = [source.weights, list(named_scores(given.scores)), kinds.link_to(given.model, given.out)]
    if (output := step.output(given.out, "lattices", inputs, also=also)).needs_making():
        with output.making() as directory:
            write_lists(step, directory, decode, source, stored)
            Record(given.out, "result").discard()
    score(step, data, lang, replace(DecodeDir.open(given.out), keeps_lattices=False), axes={})
    print_errors(given.out, data.synthetic)


if __name__ == "__main__":
    run_step(main)

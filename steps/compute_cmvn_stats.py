#!/usr/bin/env python3
"""Compute each speaker's statistics for cepstral mean and variance normalisation.

Reads DATA/feats.scp and utt2spk. Writes DATA/cmvn.scp with its archive.
"""

import logging
from dataclasses import replace

from digitasr.directories.features import Features
from digitasr.formats.archive import read_index, write_matrices
from digitasr.frontend.stored import stored_cmvn_by_speaker
from digitasr.outputs.fingerprints import FEATURES, files, hash_files
from digitasr.outputs.record import Record
from digitasr.scripting.features import copy_log, move_archives, place_of_archives
from digitasr.scripting.step import Step, run_step

log = logging.getLogger(__name__)


def main(step: Step) -> None:
    given = step.parse(__doc__, "DATA [LOG] [ARCHIVES]")
    data = step.data(given.data)
    Record(data.path, "cmvn").read()  # For the hashes that it remembers.
    hash_files(data.path.absolute().glob("feats*.ark"), step.workers)
    features = Features.of(data)
    inputs = files(data.path, FEATURES, "utt2spk", "spk2utt")
    output = step.output(data.path, "cmvn", inputs, [place_of_archives(given)])
    output, scp = replace(output, to_back_up=["cmvn.scp"]), data.path / "cmvn.scp"
    if output.needs_making() or not all(ark.exists() for ark, _ in read_index(scp).values()):
        utterances = [(each.speaker, features.index[each.id]) for each in data.utterances]
        stats = stored_cmvn_by_speaker(utterances, step.workers)
        with output.making() as directory:
            write_matrices(directory / "cmvn.ark", stats.items(), data.path)
            move_archives(directory / "cmvn.scp", given.archives, f"cmvn_{data.name}")
            log.info("%s: statistics of %d speakers", scp, len(stats))
    copy_log(output, given.log, f"cmvn_{data.name}")


if __name__ == "__main__":
    run_step(main)

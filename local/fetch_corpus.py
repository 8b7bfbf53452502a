#!/usr/bin/env python3
"""Check the recordings that a corpus is made from, and download those that are not in DL_DIR.

If there is no network and none of them is on disk, the exit status is 3, unless --required.
"""

import logging
import sys
from pathlib import Path

from corpora.catalogue import FOLDS, corpus_module
from corpora.download import CONNECTIONS, base_url, download, why_unreachable
from digitasr.errors import UserError
from digitasr.scripting.running import run, script_parser, workers

log = logging.getLogger(__name__)


def main() -> None:
    parser = script_parser(__doc__)
    parser.add_argument("--required", action="store_true", help="fail if it cannot be had")
    parser.add_argument("corpus", choices=FOLDS)
    parser.add_argument("dl_dir", type=Path)
    arguments = parser.parse_args()
    corpus, dl_dir = corpus_module(arguments.corpus), arguments.dl_dir
    sources = corpus.SOURCES
    missing = [source for source in sources if not (dl_dir / source.folder).exists()]
    if missing and (reason := why_unreachable(server := base_url(missing[0]))):
        cause = f"{arguments.corpus} is not in {dl_dir}, and {server} is out of reach ({reason})"
        if not arguments.required and len(missing) == len(sources):
            log.warning("%s. Running on synth instead, which is synthetic speech.", cause)
            sys.exit(3)
        places = (f"\n  {s.origin} in {dl_dir / s.folder}" for s in missing)
        raise UserError(f"{cause}. Set DIGITASR_MIRROR, or put{''.join(places)}")
    if hasattr(corpus, "TERMS"):
        log.info("the terms of %s are %s", arguments.corpus, corpus.TERMS)
    for source in sources:
        if source in missing:
            download(source, dl_dir, workers(CONNECTIONS).threads)
        log.info("%s matches its checksum", source.checked(dl_dir))
    if hasattr(corpus, "LAYOUT"):
        log.info("found %d recordings", len(corpus.LAYOUT.recordings(dl_dir)))
    elif not sources:
        log.info("nothing to fetch: %s is synthesised", arguments.corpus)


if __name__ == "__main__":
    run(main)

#!/usr/bin/env python3
"""Copy a data dir, with any features. Their archives stay where they are."""

from digitasr.directories.copying import Part
from digitasr.errors import UserError
from digitasr.scripting.copying import ToolSettings, write_data
from digitasr.scripting.step import Step, run_step


def main(step: Step) -> None:
    for flag in ("--utt-prefix", "--utt-suffix", "--spk-prefix", "--spk-suffix"):
        step.parser.add_argument(flag, default="", metavar="TEXT", help="added to each id")
    step.switch("--no-feats", "leave out the features of a data dir that has audio")
    given = step.parse(__doc__, "DATA OUT", ToolSettings)
    data = step.data(given.data)
    ids = (given.utt_prefix, given.utt_suffix), (given.spk_prefix, given.spk_suffix)
    if any(character.isspace() for pair in ids for character in "".join(pair)):
        raise UserError("an id cannot hold a space. Take it out of the prefix or suffix.")
    write_data(
        step,
        given.out,
        [Part(data, data.utterances, *ids)],
        not (given.no_feats and data.has_audio),
    )


if __name__ == "__main__":
    run_step(main)

"""What each system is, in plain words."""

import re

from digitasr.report.document import Block, Table
from papers.results import Results

_SYSTEMS = {
    "mono": "monophones",
    "tri": "tied triphones",
    "lda": "triphones on LDA+MLLT",
    "sat": "speaker-adapted triphones",
    "mmi": "the same as sat, by boosted MMI",
    "word": "whole words",
    "interdigit": "inter-digit models",
    "word_cms": "whole words, mean subtracted",
    "interdigit_cms": "inter-digit, mean subtracted",
    "interdigit_bias": "inter-digit, adapted by a bias",
    "interdigit_diag": "inter-digit, adapted by a diagonal",
    "interdigit_full": "inter-digit, adapted by a full matrix",
    "interdigit_diag_split": "inter-digit, adapted by two diagonals",
    "interdigit_cms_grad": "interdigit_cms, gradient-trained",
    "interdigit_diag_grad": "interdigit_diag, gradient-trained",
    "interdigit_cms_variance": "interdigit_cms, cut by variance",
    "interdigit_cms_mix": "interdigit_cms, with mixtures",
    "mono_bw": "monophones by Baum-Welch",
    "final_alone": "neural hybrid, each utterance alone",
    "final": "neural hybrid, speaker-adapted",
    "pretrained": "on a pretrained encoder",
}
_RESCORINGS = {
    "penalty": "penalties alone",
    "structure": "our structure scores",
    "sem": "equation 1",
    "ratio": "our ratio of edges",
    "wrong": "a ratio to wrong strings",
    "pairs": "learnt pair weights",
    "duration": "word durations",
    "oracle": "the transcript",
}


def describe(system: str, results: Results) -> str:
    """A user's own system is told by what it is like, or what it rescores."""
    if system in _SYSTEMS:
        return _SYSTEMS[system]
    if source := results.rescorings.get(system):
        form = system.removeprefix(f"{source}_")
        if sem := re.fullmatch(r"sem(\d+)", form):
            return f"{source} rescored by equation 1, mixtures of {sem[1]}"
        return f"{source} rescored" + (f" by {_RESCORINGS[form]}" if form in _RESCORINGS else "")
    if (line := results.whole.recipe.line_of(system)) != system:
        return f"like {line}"
    return "under the default weights" if system.endswith("_untuned") else ""


def described(block: Block, results: Results) -> Block:
    """A table whose rows are systems gains a column that says what each is."""
    if not (isinstance(block, Table) and block.header[0] == "system" and block.labels == 1):
        return block
    rows = [[name, describe(str(name), results), *rest] for name, *rest in block.rows]
    return Table(["system", "what it is", *block.header[1:]], rows, 2, block.name)

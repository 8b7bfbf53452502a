"""A forest plot: a line for each claim, with our gain, its interval and the paper's figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from digitasr.evaluation.intervals import Interval
from digitasr.report.document import Picture
from digitasr.report.plots import drawable, picture_of
from digitasr.report.verdicts import CONTRADICTED, REPRODUCED, RULE, SMALLER

_COLOURS = {REPRODUCED: "#17713c", SMALLER: "#1f5fa8", CONTRADICTED: "#b3261e"}
_PAPER_COLOUR, _OTHER_COLOUR = "#e9b44c", "#596273"
_TICK = 25  # Percent.


def _rounded(gain: float) -> str:
    """Round a gain so that it keeps its side of zero, on which the verdict rests."""
    return f"{gain:.1g}" if abs(gain) < 1 else f"{gain:.0f}"


@dataclass(frozen=True)
class Finding:
    paper: str
    label: str
    set: str
    gain: float  # In percent, like the next two.
    interval: Interval | None
    published: Sequence[float]  # One, or the least and the most. 0 says that nothing is lost.
    verdict: str

    @property
    def one_set(self) -> str:
        """The set to name beside the label, if it rests on only one."""
        return "" if self.set == "all" or "+" in self.set else self.set

    @property
    def ours(self) -> str:
        ends = ", ".join(map(_rounded, self.interval or ()))
        return f"{_rounded(self.gain)} [{ends}]" if ends else _rounded(self.gain)

    @property
    def theirs(self) -> str:
        figures = " to ".join(f"{figure:g}" for figure in self.published)
        return figures if any(self.published) else "no loss"


@dataclass(frozen=True)
class Forest:
    findings: Sequence[Finding]

    @property
    def by_paper(self) -> dict[str, list[Finding]]:
        papers = dict.fromkeys(finding.paper for finding in self.findings)
        return {paper: [f for f in self.findings if f.paper == paper] for paper in papers}

    @property
    def ticks(self) -> range:
        """No gain is over 100%. A loss of more than that is drawn at the edge."""
        least = min([-_TICK, *(min(f.interval or [f.gain]) for f in self.findings)])
        return range(max(_TICK * math.floor(least / _TICK), -100), 101, _TICK)

    def place(self, gain: float) -> float:
        """Along the axis, from 0 to 1."""
        first = self.ticks[0]
        return (max(gain, first) - first) / (100 - first)

    def picture(self, synthetic: bool = False) -> Picture:
        lines = len(self.findings) + len(self.by_paper)
        figure = Figure((10, 0.23 * lines + 0.9), dpi=100)
        margin = 0.55 / figure.get_figheight()
        axes = figure.add_axes((0.41, margin, 0.28, 1 - 1.3 * margin))
        axes.set(xlim=(-0.02, 1.02), ylim=(lines - 0.4, -0.6), yticks=[])
        axes.set_xticks(list(map(self.place, self.ticks)), list(map(str, self.ticks)), fontsize=8)
        axes.set_xlabel("errors cut, %" + " (synthetic speech)" * synthetic, fontsize=9)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.axvline(self.place(0), color="0.3", linewidth=0.8)

        def write(
            across: float, line: int, text: str, colour: str = "k", bold: bool = False
        ) -> None:
            weight = "bold" if bold else "normal"
            style = {"color": colour, "size": 9, "weight": weight, "va": "center"}
            axes.text(
                across, line, text, style, transform=axes.get_yaxis_transform(), parse_math=False
            )

        write(1.06, 0, "ours", bold=True)
        write(1.43, 0, "paper", "#9a6700", bold=True)
        line = 0
        for paper, findings in self.by_paper.items():
            write(-1.43, line, paper, bold=True)
            for own, finding in enumerate(findings, line + 1):
                colour = _COLOURS.get(finding.verdict, _OTHER_COLOUR)
                on = f", {drawable(finding.one_set, '?')}" if finding.one_set else ""
                write(-1.39, own, finding.label + on)
                write(1.06, own, finding.ours)
                write(1.43, own, finding.theirs)
                write(1.7, own, finding.verdict, colour, bold=True)
                if published := list(map(self.place, finding.published)):
                    width = published[-1] - published[0] + 0.016
                    axes.barh(own, width, 0.75, published[0] - 0.008, color=_PAPER_COLOUR)
                if finding.interval:
                    axes.plot(list(map(self.place, finding.interval)), [own, own], color=colour)
                axes.plot(self.place(finding.gain), own, "o", color=colour, markersize=5)
            line += len(findings) + 1
        caption = f"Our gain with its interval, and in amber the paper's, on its own data. {RULE}"
        return picture_of("claims", caption, figure)

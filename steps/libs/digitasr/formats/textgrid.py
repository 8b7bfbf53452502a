"""Praat's TextGrid, in its long text form."""

from collections.abc import Iterator, Mapping, Sequence

Tier = Sequence[tuple[str, float, float]]  # Labels with their start and end, in order.


def textgrid_lines(tiers: Mapping[str, Tier], duration: float) -> Iterator[str]:
    """A tier must cover all the time, so its gaps become intervals with no label."""
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from (
        "xmin = 0",
        f"xmax = {duration}",
        "tiers? <exists>",
        f"size = {len(tiers)}",
        "item []:",
    )
    for number, (name, tier) in enumerate(tiers.items(), 1):
        intervals, reached = [], 0.0
        for label, start, end in [*tier, ("", duration, duration)]:
            intervals += [("", reached, start), (label, start, reached := min(end, duration))]
        intervals = [interval for interval in intervals if interval[2] > interval[1]]
        yield f"    item [{number}]:"
        head = ('class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {duration}")
        yield from (" " * 8 + line for line in (*head, f"intervals: size = {len(intervals)}"))
        for index, (label, start, end) in enumerate(intervals, 1):
            text = label.replace('"', '""')
            yield f"        intervals [{index}]:"
            yield from (
                " " * 12 + line for line in (f"xmin = {start}", f"xmax = {end}", f'text = "{text}"')
            )

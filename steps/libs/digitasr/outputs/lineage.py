"""Following outputs back, through their records, to all that they were made from."""

import fnmatch
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from digitasr.outputs.fingerprints import AUDIO, Input
from digitasr.outputs.record import Record


class Lineage:
    """Follows records to their inputs'. It reads each once, so it must not outlive a change."""

    def __init__(self) -> None:
        self.of, self._makers = cache(self._of), cache(self._find_makers)
        self._files_in = cache(lambda path: {r: list(r.files()) for r in Record.all_in(path)})

    def of_inputs(self, inputs: Iterable[Input]) -> list[Record]:
        """The records of some inputs and of all behind them, each after those that it needs."""
        makers = dict.fromkeys(record for each in inputs for record in self._makers(each))
        return list(dict.fromkeys(each for record in makers for each in self.of(record)))

    def _of(self, record: Record) -> list[Record]:
        inputs = (each for each, _ in record.inputs() if record not in self._makers(each))
        return [*self.of_inputs(inputs), record]

    def _find_makers(self, read: Input) -> list[Record]:
        """A record lies beside its files, or in the folder above them."""
        directory: Path = read.directory.resolve()
        pattern = "wav.scp" if read.pattern == AUDIO else read.pattern.strip("()")
        return [
            record
            for folder, prefix in ((directory, ""), (directory.parent, f"{directory.name}/"))
            for record, names in self._files_in(folder).items()
            if fnmatch.filter(names, prefix + pattern)
        ]

"""The silences that end something on a stream, in seconds of its audio."""

import math
from typing import NamedTuple

_LEAST_BETWEEN_KEYS = 3.0


class Timing(NamedTuple):
    pause: float  # After speech.
    timeout: float | None  # With nothing said or keyed.

    @property
    def after_keys(self) -> float:
        return max(self.pause, _LEAST_BETWEEN_KEYS)

    def until_timeout(self, waited: float) -> float:
        """The seconds that are left. It is infinite once they have passed, or with no timeout."""
        return self.timeout - waited if self.timeout and waited < self.timeout else math.inf

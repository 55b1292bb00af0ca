"""The bounded sample of recent examples that trees are fitted on."""

import numpy as np

from haversack.arrays import GOLDEN_RATIO, Indices, State
from haversack.features.layout import Layout
from haversack.model.learned.examples import Examples

# The sample has at most this many rows, and this many numbers.
MOST_ROWS = 8_192
MOST_CELLS = 2**19
# Once there are more examples than fit, only some are kept, so that the sample spans about this share of them all.
SPAN = 0.3


def capacity(width: int) -> int:
    return min(MOST_ROWS, MOST_CELLS // width)


class Sample:
    """A ring of rows. It grows by doubling, so that a small campaign stays small."""

    def __init__(self, width: int) -> None:
        self._added = 0
        self._ring = Examples(np.zeros((0, width), np.float32), np.zeros(0, np.intp), *np.zeros((4, 0)))

    def rows(self) -> Examples:
        """A copy, oldest first."""
        return self._ring.only(self._order())

    def drop_oldest(self, rows: int) -> None:
        self._ring.counts[self._order()[:rows]] = 0

    def add(self, examples: Examples, seen: int) -> None:
        """`seen` is how many examples came before."""
        most, is_new = capacity(self._ring.features.shape[1]), examples.counts > 0
        if not is_new.all():
            self._correct(examples.only(~is_new))
        places = np.where(examples.serials > 0, examples.serials, seen + np.arange(len(is_new)))
        chosen = np.flatnonzero(is_new & (places * GOLDEN_RATIO % 1 * SPAN * seen < most))[-most:]
        if (size := len(self._ring.serials)) < min(self._added + len(chosen), most):
            more = min(2 * (self._added + len(chosen)), most) - size
            self._ring = Examples(*(np.pad(part, [(0, more)] + [(0, 0)] * (part.ndim - 1)) for part in self._ring))  # type: ignore[arg-type]
        at = np.arange(self._added, self._added + len(chosen)) % most
        for stored, given in zip(self._ring, examples, strict=True):
            stored[at] = given[chosen]
        self._added += len(chosen)

    def widen(self, layout: Layout) -> None:
        if layout.width != self._ring.features.shape[1]:
            rows = self.rows().only(slice(-capacity(layout.width), None))
            self._ring = rows._replace(features=layout.widened(rows.features).astype(np.float32))
            self._added = len(rows.serials)

    def forget(self, blocks: Indices) -> None:
        self._ring.counts[np.isin(self._ring.blocks, blocks)] = 0

    @property
    def bytes(self) -> int:
        return sum(part.nbytes for part in self._ring)

    def state(self) -> State:
        return {"added": self._added, "rows": self._ring._asdict()}

    def restore(self, state: State) -> None:
        self._added, self._ring = state["added"], Examples(**state["rows"])

    def _order(self) -> Indices:
        size = len(self._ring.serials)
        order = np.arange(max(self._added - size, 0), self._added) % max(size, 1)
        return order[self._ring.counts[order] > 1e-6]

    def _correct(self, corrections: Examples) -> None:
        ring, order = self._ring, corrections.serials.argsort()
        at = np.flatnonzero(np.isin(ring.serials, corrections.serials) & (ring.serials > 0))
        rows = order[corrections.serials[order].searchsorted(ring.serials[at])]
        ring.counts[at] += corrections.counts[rows]
        ring.totals[at] += corrections.totals[rows]

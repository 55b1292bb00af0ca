"""Extremely randomised trees (Geurts, Ernst and Wehenkel), one forest for each listed arm.

scikit-learn grows them. They are kept as plain arrays, which any release can read and one compiled loop walks.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from haversack.arrays import Floats, Indices
from haversack.compiled import Floats1, Floats3, Indices1, Indices2, Out2, Out3, compiled
from haversack.model.blocks import groups
from haversack.model.learned.examples import Examples

TREES = 20
# An arm gets trees once the sample has this many of its rows, and only so many of the most played arms do.
FEWEST_ROWS = 8
MOST_ARMS = 64
# Leaves have two rows or more, and enough that a tree over the whole sample has at most this many.
MOST_LEAVES = 2_048
# A split tries half of the columns, but no more than this many.
MOST_CANDIDATES = 32
# Each leaf also has a smooth value, in which a split of n rows counts for n / (n + this). Noisy outcomes need that.
SMOOTHING = 60.0

Splits = Annotated[NDArray[np.int32], types.Array(types.int32, 2, "C", readonly=True)]
Numbers = Annotated[NDArray[np.float32], types.Array(types.float32, 2, "C", readonly=True)]


class Forest(NamedTuple):
    """The nodes of all trees. A node's left child is the next one."""

    roots: Indices  # (blocks, trees) -1 for an arm that has none
    splits: NDArray[np.int32]  # (nodes, 2) the column, or -1 in a leaf; and the right child
    numbers: NDArray[np.float32]  # (nodes, 2) the threshold; in a leaf, its mean and its smooth value

    def votes(self, features: Floats, blocks: Indices) -> Floats:
        """(n, K, 3) the mean, the smooth mean and the variance among the trees; NaN for an arm that has none."""
        votes = np.empty((*blocks.shape, 3))
        _walk(features, blocks, self.roots, self.splits, self.numbers, votes)
        return votes


def grow_forest(rows: Examples, columns: Indices, seed: int) -> Forest:
    """On these columns of the rows. It takes up to a second, mostly without the interpreter's lock."""
    from sklearn import config_context  # slow to import, and a service may never need it
    from sklearn.tree import ExtraTreeRegressor

    ranked = [_ranked(rows.features[:, column]) for column in columns]
    ranks = np.array([own for own, _, _ in ranked], np.float32).T
    # All columns' ranks on one line, so that one search turns every threshold back into the caller's units.
    levels = np.concatenate([2 * place + steps for place, (_, steps, _) in enumerate(ranked)])
    bounds = np.concatenate([edges for _, _, edges in ranked])

    outcomes, sizes = rows.totals / rows.counts, np.bincount(rows.blocks)
    unit = float(np.abs(outcomes).max()) or 1.0  # scikit-learn takes a tiny variance for none
    fewest = max(FEWEST_ROWS, np.sort(sizes)[-MOST_ARMS - 1] + 1 if len(sizes) > MOST_ARMS else 0)
    tree = ExtraTreeRegressor(
        min_samples_leaf=max(2, len(outcomes) // MOST_LEAVES),
        max_features=min((len(columns) + 1) // 2, MOST_CANDIDATES),
        random_state=np.random.RandomState(seed),
    )
    roots, grown, count = np.full((len(sizes), TREES), -1), [np.zeros((0, 5))], 0
    with config_context(skip_parameter_validation=True):
        for block, places in groups(rows.blocks):
            # Checking weights takes scikit-learn longer than growing a small tree.
            weights = None if (rows.counts[places] == 1).all() else rows.counts[places]
            own = np.asfortranarray(ranks[places]), outcomes[places] / unit, weights
            for number in range(TREES if sizes[block] >= fewest else 0):
                nodes = tree.fit(*own, check_input=False).tree_
                parts = nodes.feature, nodes.children_right + count, nodes.threshold, nodes.value[:, 0, 0] * unit
                grown.append(np.column_stack([*parts, nodes.weighted_n_node_samples]))
                roots[block, number], count = count, count + nodes.node_count

    table = np.concatenate(grown)
    place, right = table[:, :2].T.astype(np.intp)
    is_split, values = place >= 0, np.column_stack([table[:, 3], table[:, 3]])
    _smooth(place, right, table[:, 4], SMOOTHING, values)
    values[is_split, 0] = bounds[levels.searchsorted((2 * place + table[:, 2])[is_split], "right") - 1]
    splits = np.column_stack([np.where(is_split, columns[np.maximum(place, 0)], -1), right]).astype(np.int32)
    return Forest(roots, splits, values.astype(np.float32))


def _ranked(column: Floats) -> tuple[Floats, Floats, Floats]:
    """Each value's rank from 0 to 1; then each distinct rank, and the value that parts it from the next.

    Random thresholds on raw values would mostly fall in a long tail. A missing value ranks lowest.
    """
    lowest = float(np.finfo(np.float32).min)
    values, places, counts = np.unique(np.nan_to_num(column, nan=lowest), return_inverse=True, return_counts=True)
    steps = ((counts.cumsum() - counts / 2) / len(column)).astype(np.float32).astype(float)
    return steps[places], steps, values / 2 + np.append(values[1:], values[-1]) / 2


@compiled
def _smooth(column: Indices1, right: Indices1, rows: Floats1, smoothing: float, values: Out2) -> None:
    """Fills the second column of `values` from the first (hierarchical shrinkage: Agarwal and others, 2022)."""
    for node in range(len(column)):
        if column[node] >= 0:
            for child in (node + 1, right[node]):
                step = (values[child, 0] - values[node, 0]) * rows[node] / (rows[node] + smoothing)
                values[child, 1] = values[node, 1] + step


@compiled
def _walk(features: Floats3, blocks: Indices2, roots: Indices2, splits: Splits, numbers: Numbers, votes: Out3) -> None:
    """A row goes down all its trees together, with no branch on its values, which a CPU could not foresee."""
    trees = roots.shape[1]
    nodes = np.empty(trees, np.uint32)
    for arm in range(blocks.shape[1]):  # outermost, so that one arm's trees stay in the CPU's cache
        for t in range(len(blocks)):
            block, row = blocks[t, arm], features[t, arm if features.shape[1] > 1 else 0]
            if block >= len(roots) or roots[block, 0] < 0:
                votes[t, arm] = np.nan
                continue
            for tree in range(trees):
                nodes[tree] = roots[block, tree]
            walking, total, smooth, squares = trees, 0.0, 0.0, 0.0
            while walking:
                kept = 0
                for tree in range(walking):
                    node = nodes[tree]
                    column, number = splits[node, 0], float(numbers[node, 0])
                    if column < 0:
                        total, smooth, squares = total + number, smooth + numbers[node, 1], squares + number * number
                    else:
                        nodes[kept] = node + 1 + (splits[node, 1] - node - 1) * (row[column] > number)
                        kept += 1
                walking = kept
            votes[t, arm, 0], votes[t, arm, 1] = total / trees, smooth / trees
            votes[t, arm, 2] = max(squares / trees - (total / trees) ** 2, 0.0)

"""Extremely randomised trees (Geurts, Ernst and Wehenkel), one forest for each listed arm.

scikit-learn grows them. They are kept as plain arrays, which any release can read and one compiled loop walks.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import from_dtype, types
from numpy.typing import NDArray

from haversack.arrays import Floats, Indices
from haversack.compiled import Dense2, Floats1, Indices1, Indices2, Out2, compiled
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

# Rows that have reached a leaf are put aside after every so many steps down a tree.
STEPS = 5

SPLIT = np.dtype([("column", "<u4"), ("left", "<u4"), ("threshold", "<f4")])
Splits = Annotated[NDArray[np.void], types.Array(from_dtype(SPLIT), 1, "C", readonly=True)]
Numbers = Annotated[NDArray[np.uint32], types.Array(types.uint32, 1, "C")]
Values = Annotated[NDArray[np.float32], types.Array(types.float32, 2, "C", readonly=True)]


class Forest(NamedTuple):
    """The nodes of all trees. A node's right child follows its left one, and a leaf is its own left child."""

    roots: Indices  # (blocks, trees) -1 for an arm that has none
    splits: NDArray[np.void]  # (nodes,) each a SPLIT, whose threshold is inf in a leaf
    values: NDArray[np.float32]  # (nodes, 2) the mean and the smooth value

    def votes(self, features: Floats, blocks: Indices) -> Floats:
        """(n, K, 3) the mean, the smooth mean and the variance among the trees; NaN for an arm that has none."""
        votes, rows = np.full((*blocks.shape, 3), np.nan), np.ascontiguousarray(features).reshape(-1, features.shape[2])
        _walk(rows, blocks.ravel(), self.roots, self.splits.view(SPLIT), self.values, STEPS, votes.reshape(-1, 3))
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
    thresholds = np.where(is_split, bounds[levels.searchsorted(2 * place + table[:, 2], "right") - 1], np.inf)
    # The roots come first, and then each split's two children, side by side.
    parents = np.flatnonzero(is_split)
    order = np.concatenate([roots[roots >= 0], np.column_stack([parents + 1, right[parents]]).ravel()])
    moved = np.append(order.argsort(), -1)
    splits = np.rec.fromarrays([columns[np.maximum(place, 0)], moved[np.arange(count) + is_split], thresholds], SPLIT)
    return Forest(moved[roots], np.asarray(splits)[order], values[order].astype(np.float32))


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
def _descend(rows: Dense2, splits: Splits, steps: int, at: Numbers, nodes: Numbers, leaves: Numbers) -> None:
    """Takes the rows `at` from `nodes` to `leaves` together, with no branch on their values for a CPU to mispredict."""
    places, walking = np.arange(len(nodes), dtype=np.uint32), np.uint64(len(nodes))
    while walking:
        for _ in range(steps):
            for n in range(walking):
                split = splits[nodes[n]]
                nodes[n] = split["left"] + (rows[at[n], split["column"]] > split["threshold"])
        kept = np.uint64(0)
        for n in range(walking):
            node, place = nodes[n], places[n]
            leaves[place], nodes[kept], places[kept], at[kept] = node, node, place, at[n]
            kept += np.uint64(splits[node]["left"] != node)
        walking = kept


@compiled
def _walk(
    rows: Dense2, blocks: Indices1, roots: Indices2, splits: Splits, values: Values, steps: int, votes: Out2
) -> None:
    """There is a row for each of the `blocks`, or one for each round's."""
    arms = np.array([arm for arm, block in enumerate(blocks) if block < len(roots) and roots[block, 0] >= 0], np.uint32)
    at, own_blocks = (arms // (len(blocks) // max(len(rows), 1))).astype(np.uint32), blocks[arms].astype(np.uint32)
    nodes, leaves, sums, trees = np.empty_like(arms), np.empty_like(arms), np.zeros((len(arms), 3)), roots.shape[1]
    for tree in range(trees):
        for n in range(len(arms)):
            nodes[n] = roots[own_blocks[n], tree]
        _descend(rows, splits, steps, at.copy(), nodes, leaves)
        for n in range(len(arms)):
            mean, smooth = float(values[leaves[n], 0]), values[leaves[n], 1]
            sums[n, 0], sums[n, 1], sums[n, 2] = sums[n, 0] + mean, sums[n, 1] + smooth, sums[n, 2] + mean * mean
    for n, arm in enumerate(arms):
        mean, smooth, square = sums[n, 0] / trees, sums[n, 1] / trees, sums[n, 2] / trees
        votes[arm, 0], votes[arm, 1], votes[arm, 2] = mean, smooth, max(square - mean**2, 0.0)

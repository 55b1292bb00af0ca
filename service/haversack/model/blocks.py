"""Array helpers for models in which each arm may have its own weights."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from haversack.arrays import Floats, Indices


def groups(blocks: Indices) -> Iterator[tuple[int, Indices | slice]]:
    """Each block that occurs in a flat array, with the places where it does."""
    if len(blocks) and (blocks == blocks[0]).all():
        yield int(blocks[0]), slice(None)
    elif len(blocks):
        order = blocks.argsort(kind="stable")
        ordered = blocks[order]
        edges = [0, *((ordered[1:] != ordered[:-1]).nonzero()[0] + 1).tolist(), len(order)]
        for first, last in pairwise(edges):
            yield int(ordered[first]), order[first:last]


def project(features: Floats, blocks: Indices | None, matrices: Floats) -> Floats:
    """Multiply (n, K or 1, m) features by their block's (m, p) matrix. With no blocks, the middle axis stays."""
    rounds, arms, dimension = features.shape
    if blocks is None:
        product: Floats = features.reshape(-1, dimension).dot(matrices[0])
        return product.reshape(rounds, arms, -1)
    if rounds == 1 or (blocks == blocks[0]).all():
        # Offering every listed arm in order is usual, and needs no copy of the matrices.
        in_order = np.array_equal(blocks[0], np.arange(len(matrices)))
        product = features.swapaxes(0, 1) @ (matrices if in_order else matrices[blocks[0]])
        return product.swapaxes(0, 1)
    rows = np.broadcast_to(features, (*blocks.shape, dimension)).reshape(-1, dimension)
    product = np.empty((len(rows), matrices.shape[2]))
    for block, places in groups(blocks.ravel()):
        product[places] = rows[places] @ matrices[block]
    return product.reshape(*blocks.shape, -1)


def padded(array: Floats, blocks: int, axis: int = 0) -> Floats:
    """The array with zeros added along one axis, up to this many blocks."""
    return spread(array, np.arange(array.shape[axis]), blocks, axis)


def diagonals(matrices: Floats) -> Floats:
    """The diagonal of each block's matrix."""
    return matrices.diagonal(axis1=1, axis2=2)


def spread(array: Floats, places: Indices, length: int, axis: int) -> Floats:
    """The array with one axis made this long, its entries at these places and zeros between them."""
    wide = np.zeros((*array.shape[:axis], length, *array.shape[axis + 1 :]))
    wide.swapaxes(0, axis)[places] = array.swapaxes(0, axis)
    return wide

# cython: language_level=3, infer_types=True
# mypy: disable-error-code="valid-type, name-defined, index"
"""Orders a graph that may be too large for the library, which then gets it in parts.

Sweeps over the graph gather its nodes into clusters, until the graph of the clusters fits METIS.
That cuts it in two, again and again. One end of each edge between two parts joins a separator.
Each part is ordered on its own, and the separators follow, that of the first cut last.

The clusters come from label propagation with a limit on their weight: H. Meyerhenke, P. Sanders
and C. Schulz, "Partitioning complex networks via size-constrained clustering", Symposium on
Experimental Algorithms, 2014.
"""

import math
from collections.abc import Iterable

import cython
import numpy as np
from cython import Py_ssize_t as Index
from cython.cimports.ooc_simplex.native import ints_of

from ooc_simplex.cholesky import libraries
from ooc_simplex.cholesky.graph import Graph, Piece
from ooc_simplex.cholesky.tiered import TieredVector, starts_of
from ooc_simplex.formats.sorting.radix import stable_order
from ooc_simplex.model import Ints
from ooc_simplex.runtime.scratch import Scratch
from ooc_simplex.runtime.system import release_freed_memory

_SWEEPS = 3  # of label propagation; after these few nodes move
_GROWTH = 16  # of the clusters' weight from one level to the next
_CLUSTERS = 16  # for each part, at least, so that the parts can be balanced
_SLACK = 1.2  # how much heavier than the mean a part is expected to be


def order_by_parts(
    graph: Graph, library: libraries.Library, crowded: int, room: int, scratch: Scratch
) -> Ints:
    """An order of the nodes, with those that have more than `crowded` neighbours last."""
    room = min(room, libraries.LARGEST_BYTES)
    need = library.memory(graph.size, graph.num_neighbours)
    if need <= room or not graph.num_neighbours:
        return library.order(graph, crowded)
    depth = math.ceil(math.log2(_SLACK * need / room))
    degrees = np.diff(graph.starts).astype(np.int32)
    ordinary = degrees <= crowded
    part = _parts(graph, np.where(ordinary, degrees + 1, 0), depth, room, scratch)
    height = np.where(ordinary, 0, depth + 1).astype(np.uint8)
    for piece in graph.pieces():
        _separate(piece, part, degrees, height)
    # A separator follows the last of the parts that its cut divides.
    turn = (part | ((1 << np.minimum(height, depth).astype(np.int32)) - 1)) * (depth + 2) + height
    del degrees, ordinary, part
    order = stable_order(turn).astype(np.int32)
    bounds = starts_of(np.bincount(turn, minlength=(depth + 2) << depth))
    del turn, height
    for k in range(1 << depth):
        nodes = order[bounds[k * (depth + 2)] : bounds[k * (depth + 2) + 1]]
        nodes[:] = nodes[_order_part(graph, nodes, library, crowded, room, scratch)]
    return order


def _order_part(
    graph: Graph, nodes: Ints, library: libraries.Library, crowded: int, room: int, scratch: Scratch
) -> Ints:
    """`nodes` ascend. A part that is still too large is cut again."""
    release_freed_memory()
    if len(nodes) == graph.size:  # nothing was cut off, so to try again would never end
        return np.argsort(np.diff(graph.starts), kind="stable")
    number = np.full(graph.size, -1, np.int32)
    number[nodes] = np.arange(len(nodes), dtype=np.int32)
    part = _contracted(graph.pieces(), number, len(nodes), graph.num_neighbours, scratch)
    del number
    return order_by_parts(part, library, crowded, room, scratch)


def _parts(graph: Graph, weights: Ints, depth: int, room: int, scratch: Scratch) -> Ints:
    """The part of each node. Nodes of weight 0 are left out of account."""
    total = int(weights.sum(dtype=np.int64))
    coarse = graph
    cluster_of: Ints = np.arange(graph.size, dtype=np.int32)
    heaviest = max(total // (_CLUSTERS << depth), 1)
    limit = max(total // graph.size, 1)
    while libraries.metis_bytes(coarse.size, coarse.num_neighbours) > room and limit < total:
        limit = min(limit * _GROWTH, heaviest) if limit < heaviest else 2 * limit
        cluster = _clusters(coarse, weights, limit)
        count, order = int(cluster.max()) + 1, stable_order(cluster).astype(np.int32)
        number = np.where(weights > 0, cluster, -1)[order]
        pieces = coarse.in_order(order, room // 2)
        coarse = _contracted(pieces, number, count, coarse.num_neighbours, scratch)
        cluster_of, weights = cluster[cluster_of], np.bincount(cluster, weights).astype(np.intp)
        del cluster, order, number, pieces
    release_freed_memory()
    if coarse.size < 2 << depth or not coarse.num_neighbours:  # too few for METIS to balance
        in_turn = (starts_of(weights)[: coarse.size] << depth) // (total + 1)
        return in_turn.astype(np.int32)[cluster_of]
    return libraries.bisections(coarse, weights, depth)[cluster_of]


def _clusters(graph: Graph, weights: Ints, limit: int) -> Ints:
    """For each node its cluster, numbered from 0."""
    propagation = _Propagation(weights, limit)
    for sweep in range(_SWEEPS):
        for piece in graph.pieces():
            propagation.sweep(piece, sweep == _SWEEPS - 1)
    cluster = np.asarray(propagation.cluster)
    del propagation
    is_used = np.zeros(graph.size, bool)
    is_used[cluster] = True
    return (np.cumsum(is_used, dtype=np.int32) - 1)[cluster]


@cython.cclass
class _Propagation:
    """Each node in turn joins the cluster that has most of its neighbours, and has room for it."""

    cluster = cython.declare(cython.int[::1], visibility="readonly")
    weight: Index[::1]
    load: Index[::1]  # by cluster
    votes: cython.int[::1]
    annexe: cython.int[::1]  # by cluster: where nodes go that it has no room for
    limit: Index

    def __init__(self, weights: Ints, limit: Index) -> None:
        self.weight, self.load = weights.astype(np.intp, copy=False), weights.astype(np.intp)
        self.cluster, self.limit = np.arange(len(weights), dtype=np.int32), limit
        self.votes = np.zeros(len(weights), np.int32)
        self.annexe = np.full(len(weights) + 1, -1, np.int32)

    def sweep(self, piece: Piece, is_last: cython.bint) -> None:
        """In the last sweep, lone nodes that are shut out of the same cluster join each other."""
        starts: Index[::1] = piece.starts
        first: Index = piece.first
        neighbours = ints_of(piece.neighbours)
        for k in range(starts.shape[0] - 1):
            node = first + k
            own, weight = self.cluster[node], self.weight[node]
            begin, end = starts[k] - starts[0], starts[k + 1 if weight else k] - starts[0]
            for entry in range(begin, end):
                self.votes[self.cluster[neighbours[entry]]] += self.weight[neighbours[entry]] > 0
            best, most, wanted = own, self.votes[own], self.cluster.shape[0]
            for entry in range(begin, end):
                other = self.cluster[neighbours[entry]]
                if self.votes[other] > most:
                    wanted = other
                    if self.load[other] + weight <= self.limit:
                        best, most = other, self.votes[other]
                self.votes[other] = 0
            if is_last and best == own and self.load[own] == weight:
                other = self.annexe[wanted]
                if other >= 0 and self.load[other] + weight <= self.limit:
                    best = other
                self.annexe[wanted] = best
            self.cluster[node] = best
            self.load[own] -= weight
            self.load[best] += weight


def _contracted(
    pieces: Iterable[Piece], number: Ints, size: int, most: int, scratch: Scratch
) -> Graph:
    """The graph on disk in which node k becomes `number[k]`, or is left out if that is −1.

    The other numbers ascend. There are `size` of them, and at `most` so many neighbours.
    """
    lengths, seen = np.zeros(size, np.int32), np.full(size, -1, np.int32)
    neighbours, used = TieredVector(most, np.int32, 0, scratch), 0
    for piece in pieces:
        for part in piece.parts():
            found = _contract(part, number, lengths, seen)
            neighbours[used : used + len(found)] = found
            used += len(found)
    return Graph(starts_of(lengths), neighbours)


def _contract(
    piece: Piece, number: cython.int[::1], lengths: cython.int[::1], seen: cython.int[::1]
) -> Ints:
    starts: Index[::1] = piece.starts
    first: Index = piece.first
    found = np.empty(len(piece.neighbours), np.int32)
    old, new = ints_of(piece.neighbours), ints_of(found)
    count: Index = 0
    for k in range(starts.shape[0] - 1):
        node = number[first + k]
        if node >= 0:
            seen[node] = node
            for entry in range(starts[k] - starts[0], starts[k + 1] - starts[0]):
                other = number[old[entry]]
                if other >= 0 and seen[other] != node:
                    seen[other], new[count] = node, other
                    lengths[node] += 1
                    count += 1
    return found[:count]


def _separate(
    piece: Piece, part: cython.int[::1], degrees: cython.int[::1], height: cython.uchar[::1]
) -> None:
    """Raise one end of each edge to the height of the cut that it crosses: the busier end."""
    starts: Index[::1] = piece.starts
    first: Index = piece.first
    neighbours = ints_of(piece.neighbours)
    for k in range(starts.shape[0] - 1):
        node = first + k
        for entry in range(starts[k] - starts[0], starts[k + 1] - starts[0]):
            other = neighbours[entry]
            differing = part[node] ^ part[other]
            while differing >> max(height[node], height[other]):
                height[node if degrees[node] >= degrees[other] else other] += 1

"""The cliques of a chordal extension of a network, each with a tree of its strongest links."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import permutations
from typing import TypeAlias

import numpy as np

Links: TypeAlias = list[dict[int, float]]  # per node, the size of its admittance to each neighbour


@dataclass(frozen=True)
class Clique:
    nodes: list[int]
    parents: list[int]  # per node, an earlier one; the first is its own
    strengths: list[float]  # per node, of the link to its parent; 0 for the first


def links_of(size: int, edges: np.ndarray, strengths: np.ndarray) -> Links:
    links: Links = [{} for _ in range(size)]
    for (a, b), strength in zip(edges.tolist(), strengths.tolist(), strict=True):
        if a != b:
            links[a][b] = links[b][a] = links[a].get(b, 0.0) + strength
    return links


def pairs(links: Links) -> list[Clique]:
    """Each link as a clique of its own."""
    return [_spanned((a, b), links) for a, others in enumerate(links) for b in others if a < b]


def maximal_cliques(links: Links) -> list[Clique]:
    """By elimination in minimum-degree order. Each link lies within some clique."""
    left, extended = [dict(others) for others in links], [dict(others) for others in links]
    queue, done = sorted((len(others), node) for node, others in enumerate(links)), set()
    cliques: list[set[int]] = []
    lies_in: list[list[set[int]]] = [[] for _ in links]
    while queue:
        degree, node = heapq.heappop(queue)
        if node in done or degree != len(left[node]):
            continue
        done.add(node)
        _eliminate(left, node)
        is_maximal = degree > 0 and not any(left[node].keys() <= c for c in lies_in[node])
        cliques += [{node, *left[node]}] * is_maximal
        for other, strength in left[node].items():
            extended[node][other] = extended[other][node] = strength
            heapq.heappush(queue, (len(left[other]), other))
            lies_in[other] += cliques[-1:] * is_maximal
    return [_spanned(clique, extended) for clique in cliques]


def _eliminate(links: Links, node: int) -> None:
    """Replace the star at a node by the mesh of its neighbours, as in Kron's reduction."""
    star = links[node]
    total = sum(star.values()) or 1.0
    for a, b in permutations(star, 2):
        links[a][b] = links[a].get(b, 0.0) + star[a] * star[b] / total
    for other in star:
        del links[other][node]


def _spanned(nodes: Iterable[int], links: Links) -> Clique:
    """Prim's algorithm, on nodes that are all linked to each other."""
    first, *others = sorted(nodes)
    tree, nearest = [(first, first, 0.0)], {node: (links[first][node], first) for node in others}
    while nearest:
        node = max(nearest, key=nearest.__getitem__)
        strength, parent = nearest.pop(node)
        tree.append((node, parent, strength))
        nearest = {k: max(link, (links[node][k], node)) for k, link in nearest.items()}
    return Clique(*map(list, zip(*tree, strict=True)))

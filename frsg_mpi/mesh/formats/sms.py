"""SMS's .2dm: a card on each line for a node, an element or a string of nodes. Numbers have gaps and any order."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from frsg_mpi.arrays import Array
from frsg_mpi.errors import InputError
from frsg_mpi.mesh.formats.contents import CUT_OFF, Contents, positions

ELEMENTS = {  # a card lists its nodes around the element; these are their places in Gmsh's order
    "E2L": ("line", [0, 1]),
    "E3L": ("line", [0, 2, 1]),
    "E3T": ("triangle", [0, 1, 2]),
    "E6T": ("triangle", [0, 2, 4, 1, 3, 5]),
    "E4Q": ("quad", [0, 1, 2, 3]),
    "E8Q": ("quad", [0, 2, 4, 6, 1, 3, 5, 7]),
    "E9Q": ("quad", [0, 2, 4, 6, 1, 3, 5, 7, 8]),
}
CORNERS = {"line": 2, "triangle": 3, "quad": 4}

Card = tuple[int, list[str]]  # its line, and the words after its name


def read(path: Path) -> Contents:
    cards = _cards(path.read_text(encoding="utf-8"))
    if "ND" not in cards:
        raise InputError(CUT_OFF.format("it has no ND lines"))
    nodes = _numbers(cards["ND"], 4, float)
    labels, contents = nodes[:, 0].astype(np.int64), Contents(nodes[:, 1:])
    _refuse_repeated(labels, cards["ND"])
    for name in filter(re.compile(r"E\d+[A-Z]").fullmatch, cards):
        if name not in ELEMENTS:
            raise InputError(f"line {cards[name][0][0]}: {name} elements cannot be used; mesh with triangles and quads")
        shape, order = ELEMENTS[name]
        listed = _numbers(cards[name], 1 + len(order), int)[:, 1:]
        contents.cells.append((shape, positions(labels, listed[:, order])))
    corners = np.concatenate([np.arange(0), *(cells[:, : CORNERS[shape]].ravel() for shape, cells in contents.cells)])
    for number, (name, string) in enumerate(_node_strings(cards.get("NS", [])), start=1):
        along = positions(labels, np.array(string))
        along = along[np.isin(along, corners)]
        contents.tag("line", np.column_stack([along[:-1], along[1:]]), name or str(number))
        contents.tag("vertex", along, name or str(number))
    return contents


def _cards(text: str) -> dict[str, list[Card]]:
    cards: dict[str, list[Card]] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if words := line.partition("#")[0].split():
            cards.setdefault(words[0].upper(), []).append((number, words[1:]))
    return cards


def _numbers(cards: list[Card], count: int, kind: type[float] | type[int]) -> Array:
    """The first few of each card. Materials and the like may follow."""
    rows = []
    for line, words in cards:
        try:
            rows.append([kind(words[place]) for place in range(count)])
        except (ValueError, IndexError):
            raise InputError(CUT_OFF.format(f"line {line} does not have its {count} numbers")) from None
    return np.array(rows)


def _refuse_repeated(labels: Array, cards: list[Card]) -> None:
    firsts = np.unique(labels, return_index=True)[1]
    for place in np.setdiff1d(np.arange(len(labels)), firsts)[:1]:
        raise InputError(f"line {cards[place][0]}: node {labels[place]} is defined twice; renumber the mesh")


def _node_strings(cards: list[Card]) -> Iterator[tuple[str, list[int]]]:
    """A string runs over cards until a negative number, which its name or its own number may follow."""
    string: list[int] = []
    for line, words in cards:
        last = next((place for place, word in enumerate(words) if word.startswith("-")), len(words))
        string += np.abs(_numbers([(line, words)], min(last + 1, len(words)), int)[0]).tolist()
        if last < len(words):
            yield " ".join(words[last + 1 :]).strip("\"'"), string
            string = []
    if string:
        raise InputError(CUT_OFF.format(f"the node string on line {cards[-1][0]} does not end in a negative number"))

"""The groups and data sets of an HDF5 file, each under the path by which it was reached.

h5py gives what lies behind an external link the name and the parent that it has in the other file.
NeXus looks for a signal's axes and errors beside the link.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Node:
    stored: Any
    """A group or a data set of h5py, which is imported only when a file is read."""
    name: str = ""
    above: "Node | None" = None

    @property
    def parent(self) -> "Node":
        return self.above or self

    @property
    def path(self) -> str:
        return f"{self.above.path.rstrip('/')}/{self.name}" if self.above else "/"

    @property
    def is_group(self) -> bool:
        return hasattr(self.stored, "keys")

    @property
    def is_dataset(self) -> bool:
        return hasattr(self.stored, "shape")

    @property
    def is_numeric(self) -> bool:
        return self.is_dataset and self.stored.dtype.kind in "iuf"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape or ()

    @property
    def size(self) -> int:
        return self.stored.size or 0

    @property
    def is_external(self) -> bool:
        """Whether a link into another file lies on its path."""
        return self.stored.file != self._root.stored.file

    @property
    def places(self) -> list["Node"]:
        """Itself and, if it lies in another file, itself as that file has it."""
        original = Node(self.stored.file).get(self.stored.name) if self.is_external else None
        return [self, original] if original else [self]

    def attribute(self, name: str) -> list[str]:
        """Writers store one or several strings in many ways."""
        items = np.ravel(self.stored.attrs.get(name, [])).tolist()
        texts = [i.decode(errors="replace") if isinstance(i, bytes) else str(i) for i in items]
        return [text.strip() for text in texts if text.strip()]

    def attributes(self) -> dict[str, list[str]]:
        found = {}
        for name in self.stored.attrs:
            with suppress(OSError, TypeError):  # h5py cannot read every type, and few are needed
                found[str(name)] = self.attribute(name)
        return found

    def get(self, path: str) -> "Node | None":
        node = self._root if path.startswith("/") else self
        for name in path.split("/"):
            if name not in ("", "."):
                if not node.is_group or (stored := node.stored.get(name)) is None:
                    return None
                node = Node(stored, name, node)
        return node

    def dataset(self, path: str) -> "Node | None":
        node = self.get(path)
        return node if node and node.is_dataset else None

    def members(self) -> list["Node"]:
        return [node for name in self._names() if (node := self.get(name))]

    def descendants(self) -> list["Node"]:
        """Each once, by name and depth first. Those of other files come last."""
        return sorted(self._unseen({self.stored}), key=lambda node: node.is_external)

    def broken_links(self) -> dict[str, str]:
        """By a member's name, where it should lie."""
        lost = [name for name in self._names() if self.get(name) is None]
        links = {name: self.stored.get(name, getlink=True) for name in lost}
        return {
            name: f"{link.path} in {link.filename}" if hasattr(link, "filename") else link.path
            for name, link in links.items()
            if hasattr(link, "path")
        }

    @property
    def _root(self) -> "Node":
        return self.above._root if self.above else self

    def _names(self) -> list[str]:
        return sorted(name for name in self.stored if isinstance(name, str))

    def _unseen(self, seen: set[Any]) -> Iterator["Node"]:
        for node in self.members():
            link = self.stored.get(node.name, getlink=True)
            is_soft = hasattr(link, "path") and not hasattr(link, "filename")
            if not (is_soft or node.stored in seen):
                seen.add(node.stored)
                yield node
                if node.is_group:
                    yield from node._unseen(seen)

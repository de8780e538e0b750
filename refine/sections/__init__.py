"""The commands. They read arguments, call the layers below and print.

Every declaration at the top level of a module in this package is found by `declarations`, so
adding a command touches one file. All these modules load at start-up: import late what is heavy.
"""

import importlib
import pkgutil
from collections.abc import Iterator

from refine.language.declarations import Declaration


def declarations() -> Iterator[Declaration]:
    seen: set[int] = set()
    for found in pkgutil.walk_packages(__path__, f"{__name__}."):
        for value in vars(importlib.import_module(found.name)).values():
            for item in value if type(value) is list else [value]:
                if isinstance(item, Declaration) and id(item) not in seen:
                    seen.add(id(item))
                    yield item

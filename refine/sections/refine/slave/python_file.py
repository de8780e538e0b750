"""`run model.py`: a Python file as the fit's model."""

import contextlib
import importlib
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from pathlib import Path
from types import ModuleType
from typing import Any

from refine.base.arrays import Array
from refine.base.datasets import DataSet
from refine.base.errors import RefineError
from refine.base.files import read_bytes
from refine.fitting.job import Model, Observations
from refine.fitting.problem.function_model import FunctionModel, from_users_code
from refine.language.declarations import function
from refine.language.state import State

# All threads share one working directory and one sys.modules, so their sessions take turns.
_TURN = threading.RLock()


class PythonSlave(Model):
    def __init__(
        self, state: State, path: Path, names: Sequence[str], observations: Sequence[Observations]
    ) -> None:
        self.state = state
        self.path = path
        self.names = names
        self.data = [each.data for each in observations]
        self._source = read_bytes(path)
        self._neighbours: dict[str, ModuleType] = {}
        self._model: FunctionModel | None = self._load()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None, "_neighbours": {}}  # a worker imports for itself

    def values(self, p: Array) -> Array:
        self._model = self._model or self._load()
        with _TURN, self._surroundings():
            return self._model.values(p)

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        twin = copy(self)  # which, like a worker's, loads the file for itself
        twin.data = list(data)
        yield twin

    @contextlib.contextmanager
    def _surroundings(self) -> Iterator[None]:
        """The file finds its neighbours, and relative paths mean what they do in a macro.

        Neighbours are this fit's own, and never cached: the next may follow an edit, or have
        another module of the same name.
        """
        folder = self.state.output_path(self.path).parent
        known, caching = set(sys.modules), sys.dont_write_bytecode
        sys.modules.update(self._neighbours)
        sys.path.insert(0, str(folder))
        sys.dont_write_bytecode = True
        try:
            with contextlib.chdir(self.state.directory):
                yield
        except SystemExit:
            raise RefineError(f"{self.path.name} called exit().") from None
        finally:
            if len(sys.modules) > len(known) + len(self._neighbours):
                self._neighbours = _modules_from(folder, sys.modules.keys() - known)
            for name in self._neighbours:
                sys.modules.pop(name, None)
            sys.dont_write_bytecode = caching
            sys.path.remove(str(folder))

    def _load(self) -> FunctionModel:
        importlib.invalidate_caches()
        module = ModuleType("refine_user_model")
        module.__file__ = str(self.state.output_path(self.path))
        # Compiled afresh: a cached .pyc could hide an edit made within the same second.
        with _TURN, self._surroundings():
            try:
                sys.modules[module.__name__] = module  # dataclasses look their module up
                code = compile(self._source, self.state.shown(self.path), "exec")
                exec(code, module.__dict__)
            except Exception as error:
                raise RefineError(from_users_code(error).message) from error
            finally:
                sys.modules.pop(module.__name__, None)
        if not callable(model := getattr(module, "model", None)):
            raise RefineError(f"{self.path.name} must define a function model(x, P_a, ...).")
        return FunctionModel.of(model, self.names, self.data)


def _modules_from(folder: Path, names: Iterable[str]) -> dict[str, ModuleType]:
    """Those of these modules that were found in this folder; compiled ones cannot be reloaded."""
    found = {}
    for name in names:
        module, stem = sys.modules[name], folder.joinpath(*name.split("."))
        file = getattr(module, "__file__", None)
        is_package = str(stem) in getattr(module, "__path__", ())
        if file == f"{stem}.py" or is_package:
            found[name] = module
    return found


@function("getpython", example='system "%c --version", getpython(0)', group="Text")
def python_command(ignored: float = 0) -> str:
    """The Python that runs refine, quoted for `system`; it has NumPy and SciPy."""
    return f'"{sys.executable}"'

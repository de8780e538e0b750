"""`refine.load`: the results in a result file."""

import copy
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from refine.base.errors import RefineError
from refine.reports.result_reader import read_results
from refine.result import FitResult


class StoredResult(FitResult):
    """A fit from a result file. It has the numbers, but neither the data nor the model."""

    _entry: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Its entry in the result file, as it stands there."""
        return copy.deepcopy(self._entry)

    def figure(self, *arguments: Any, **options: Any) -> NoReturn:
        """Not for a stored result."""
        raise RefineError(
            "a result file holds no data and no curves to draw. Run the fit again, for instance "
            "with Session().run_macro('refine_new.mac'), and draw that result."
        )

    def _printable(self) -> FitResult:
        """The file has only the numbers of the points that were weighted down."""
        notes = [
            f"Points of {each.data.name} weighted down, by number: {list(points) or 'none'}"
            for each in self.datasets
            if (points := each.points_weighted_down) is not None  # type: ignore[attr-defined]
        ]
        return replace(self, loss="linear", notes=(*self.notes, *notes))

    def __repr__(self) -> str:
        lines = FitResult.__repr__(self._printable()).split("\n")
        return "\n".join(line for line in lines if not line.startswith("   MRQ final"))

    def _repr_html_(self) -> str:
        from refine.reports.html_tables import result_html

        return result_html(self._printable())


class ResultFile(Sequence[StoredResult]):
    """The fits of a result file, in the order run. Its other attributes are the last fit's."""

    def __init__(self, name: str, fits: Sequence[StoredResult]) -> None:
        self._name, self._fits = name, list(fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            raise TypeError(f"fits go by number, from 0. For a value, write .values[{index!r}].")
        if isinstance(index, int) and not -len(self) <= index < len(self):
            raise IndexError(f"{self._name} holds {len(self)} fit(s), counted from 0.")
        return self._fits[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if not self._fits:
            raise AttributeError(f"{self._name} holds no fit, so there is no '{name}'.")
        return getattr(self._fits[-1], name)

    def __dir__(self) -> list[str]:
        return [
            *super().__dir__(),
            *(n for fit in self._fits[-1:] for n in dir(fit) if n[0] != "_"),
        ]

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *map(repr, self._fits[-1:])])

    def _repr_html_(self) -> str:
        from refine.reports.html_tables import tag

        return tag("p", self._heading()) + "".join(fit._repr_html_() for fit in self._fits[-1:])

    def _heading(self) -> str:
        if len(self) > 1:
            return f"{self._name} holds {len(self)} fits, [0] to [{len(self) - 1}]. The last is:"
        return f"{self._name} holds {'one fit:' if self._fits else 'no fit.'}"


def load(file: str | os.PathLike[str]) -> ResultFile:
    """Read a result file, as `refine --json FILE` writes it.

    What it returns is a sequence of the file's fits, and also stands for the last of them:
    `load(file).values` are the last fit's values, and `load(file)[0].values` the first's.
    They have no `figure` and no `predict`, since the file holds neither the data nor the model.
    """
    path, fits = Path(file).expanduser(), []
    for entry, fields in read_results(path):
        fits.append(result := StoredResult(**fields))
        vars(result)["_entry"] = entry
    return ResultFile(path.name, fits)

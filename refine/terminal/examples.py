"""The examples that ship with the program: one folder each, with a main.mac."""

import shutil
from pathlib import Path

from refine.base.errors import RefineError, suggestion
from refine.base.files import read_text


def folders() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel has them inside the package, a checkout beside it.
    home = package / "macros" if (package / "macros").is_dir() else package.parent / "macros"
    return {main.parent.name: main.parent for main in sorted(home.glob("*/main.mac"))}


def listing() -> str:
    """Each example's name, and the comment in the first line of its main macro."""
    lines = [
        f"  {name:<15} {read_text(folder / 'main.mac').partition(chr(10))[0].lstrip('# ')}"
        for name, folder in folders().items()
    ]
    return "\n".join(["Run one with: refine --example NAME. If you are new, try decay.", *lines])


def copy(name: str, into: Path) -> Path:
    """Copy an example to a new folder: NAME, or NAME-2 and so on if that is taken."""
    known = folders()
    if name not in known:
        advice = suggestion(name, known) or " 'refine --examples' lists them."
        raise RefineError(f"there is no example '{name}'.{advice}")
    target, number = into / name, 1
    while target.exists() or target.is_symlink():
        number += 1
        target = into / f"{name}-{number}"
    try:
        leftovers = shutil.ignore_patterns(
            "__pycache__", "refine_best.mac", "refine_new.mac", "newpara_new.mac"
        )
        shutil.copytree(known[name], target, ignore=leftovers, copy_function=shutil.copyfile)
    except OSError as error:
        raise RefineError(f"cannot copy the example to {target}: {error}.") from error
    return target

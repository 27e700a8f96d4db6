"""Tell the user's own modules, which are frozen with a study, from installed libraries, which are not."""

import functools
import linecache
import sysconfig
from pathlib import Path
from types import ModuleType

_INSTALLED = Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1]


@functools.cache
def is_library_file(file: str) -> bool:
    path = Path(file)
    if file.startswith("<"):
        return file.startswith("<frozen")
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(map(path.is_relative_to, _INSTALLED)) or _has_a_record(path)


def is_own(module: ModuleType | None) -> bool:
    """A script, a notebook, or Python source that was not installed. A package in editable mode counts as that."""
    if module is None or module.__name__ == "__main__":
        return True
    names = vars(module)
    if file := names.get("__file__"):
        return file.endswith(".py") and not is_library_file(file)
    folders = list(names.get("__path__", ()))  # of a package without __init__.py
    return not is_library_file(folders[0]) if folders else names.get("__spec__") is None and "__builtins__" in names


def _has_a_record(path: Path) -> bool:
    """pip can install into any folder, and leaves its record beside the package."""
    top = next((part for part in (path, *path.parents) if not (part.parent / "__init__.py").exists()), path)
    return any(top.parent.glob(f"{top.stem}-*.dist-info"))


def source_of(file: str) -> str:
    """A notebook's cells are known only to linecache."""
    linecache.checkcache(file)
    return "".join(linecache.getlines(file))

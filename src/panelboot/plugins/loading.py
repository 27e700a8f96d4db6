"""Load the files that a caller names, and build a study with the functions that it uses frozen."""

import importlib
import importlib.util
import linecache
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from panelboot.errors import OptionError, PanelbootError
from panelboot.plugins.freezing import freeze
from panelboot.plugins.function import UserFunction, failure
from panelboot.plugins.modules import is_own
from panelboot.plugins.registry import USERS, register, temporary_entries
from panelboot.plugins.sources import stored_code
from panelboot.studies.stored import StoredCode
from panelboot.studies.study import Outline, Study

Files = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None

_is_loading = ContextVar("is_loading", default=False)


class FrozenCode(NamedTuple):
    """Those of the user's functions that a study names, as they were at one moment."""

    functions: tuple[UserFunction, ...] = ()
    stored: StoredCode = StoredCode()

    @staticmethod
    def of(outline: Outline, files: Files) -> "FrozenCode":
        """From these files, or else from what this process has defined."""
        named = sorted({entry for spec in outline.specs for entry in spec.entries()})
        with loaded(files):
            users = [USERS[entry] for entry in named if entry in USERS]
            frozen = tuple(map(freeze, users))
            return FrozenCode(frozen, stored_code(users, frozen))

    @contextmanager
    def registered(self) -> Iterator[None]:
        """The pilot then tries the very copies that ranks will get."""
        with temporary_entries():
            for user in self.functions:
                register(replace(user, tried={}))
            yield

    def study(self, outline: Outline) -> Study:
        with self.registered():
            return replace(outline.build(), code=self.stored)


def load_study_with(name: str | os.PathLike[str], files: Files) -> Study:
    outline = Outline.read(name)
    return FrozenCode.of(outline, files).study(outline)


def code_paths(files: Files) -> list[Path]:
    names = [files] if isinstance(files, str | os.PathLike) else files or []
    if not isinstance(names, Sequence) or not all(isinstance(name, str | os.PathLike) for name in names):
        raise OptionError(f"code names Python files, not {files!r:.60}. A function that is defined here needs no code.")
    paths = list(dict.fromkeys(Path(name).expanduser().resolve() for name in names))
    for path in (path for path in paths if not path.is_file()):
        raise OptionError(f"There is no file {path} to load code from. Check the path.")
    return paths


@contextmanager
def loaded(files: Files) -> Iterator[None]:
    """Inside this, the functions of these files are registered. They and the modules beside them are read afresh."""
    paths = code_paths(files)
    with temporary_entries(), _own_imports({path.parent for path in paths}):
        homes: dict[tuple[str, str], tuple[Path, object]] = {}
        for number, path in enumerate(paths):
            before = dict(USERS)
            _execute(path, f"panelboot_code_{number}")
            if not (new := {key: user for key, user in USERS.items() if before.get(key) is not user}):
                raise OptionError(
                    f"{path} has no function under @pb.estimator, @pb.process or @pb.diagnostic. Add one."
                )
            for key, user in new.items():
                file = getattr(sys.modules.get(user.function.__module__), "__file__", path)
                if (home := homes.setdefault(key, (path, file)))[1] != file:
                    raise OptionError(f"Both {home[0]} and {path} define the {user}. Rename one.")
        yield


class _RunsAStudy(BaseException):
    pass


def end_any_loading() -> None:
    """A script may define its functions and then run their study. As a file of code, it ends before that."""
    if _is_loading.get():
        raise _RunsAStudy


def _execute(path: Path, name: str) -> None:
    module = sys.modules[name] = ModuleType(name)
    module.__file__, token = str(path), _is_loading.set(True)
    try:
        text = importlib.util.decode_source(path.read_bytes())
        linecache.cache[str(path)] = len(text), None, text.splitlines(keepends=True), str(path)
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except _RunsAStudy:
        pass
    except PanelbootError as error:
        raise type(error)(f"{path}: {error}") from None
    except (SyntaxError, UnicodeError) as error:
        problem = "".join(traceback.format_exception_only(error)).rstrip()
        raise OptionError(f"Cannot read {path} as Python. Correct the file, and save it in UTF-8.\n{problem}") from None
    except (Exception, SystemExit) as error:
        raise failure(f"Loading {path}", error) from error
    finally:
        _is_loading.reset(token)


@contextmanager
def _own_imports(folders: set[Path]) -> Iterator[None]:
    """Modules in these folders can be imported, come from their files as they are now, and are forgotten after."""

    def beside() -> list[str]:
        files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
        near = (name for name, file in files.items() if file and str(file).startswith(tuple(map(str, folders))))
        return [name for name in near if name != "__main__" and is_own(sys.modules[name])]

    earlier = {name: sys.modules.pop(name) for name in (beside() if folders else ())}
    path, writes_none = list(sys.path), sys.dont_write_bytecode
    # Last, so that a file called code.py hides no library. Cached bytecode misses an edit within the same second.
    sys.path += map(str, sorted(folders))
    sys.dont_write_bytecode = writes_none or bool(folders)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = path, writes_none
        for name in beside() if folders else ():
            linecache.cache.pop(sys.modules.pop(name).__file__ or "", None)
        sys.modules.update(earlier)

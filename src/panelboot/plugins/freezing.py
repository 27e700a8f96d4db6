"""Copy a function with all of the user's code and values that it uses, so that no later edit reaches it."""

import contextlib
import functools
import hashlib
import io
import marshal
import sys
from dataclasses import replace
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from panelboot.errors import OptionError
from panelboot.plugins.digest import CACHED, Walk, nested_code
from panelboot.plugins.function import UserFunction
from panelboot.plugins.modules import is_own, source_of
from panelboot.public import warn

_EDITED = (
    "has been edited since it was imported. The study runs the imported code, but its results keep the file's present "
    "text. Import it again, or load it with code=."
)


def freeze(user: UserFunction) -> UserFunction:
    walk = Walk(user)
    digest, texts = walk.digest(user.function), {file: source_of(file) for file in walk.code}
    warn(f"{file} {_EDITED}" for file, code in walk.code.items() if _has_changed(file, texts[file], code))
    # Under names of their own, so that a traceback shows the lines as they are now, whatever becomes of the files.
    names = {
        file: f"<{hashlib.sha256(text.encode()).hexdigest()[:8]}>/{Path(file).name}" for file, text in texts.items()
    }
    sources = {names[file]: text for file, text in texts.items()}
    return replace(user, pickled=_by_value(user, walk, names), digest=digest[:24], sources=sources)


def _has_changed(file: str, text: str, loaded: set[CodeType]) -> bool:
    """Only `--code` reads a file afresh. One that was imported may have been edited since."""
    if not Path(file).is_file():
        return False
    try:
        return not loaded <= set(nested_code(compile(text, file, "exec", dont_inherit=True)))
    except SyntaxError:
        return True


def _by_value(user: UserFunction, walk: Walk, file_names: dict[str, str]) -> bytes:
    with contextlib.ExitStack() as registered:
        for module in walk.modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        if isinstance(copy := _copied(user.function, file_names), bytes):
            return copy
        failing = (name for name, own in reversed(walk.globals.items()) if not isinstance(_copied(own, {}), bytes))
        raise OptionError(
            f"Your {user} refers to {next(failing, 'something')}, which cannot be copied to other processes ({copy}). "
            "Make it inside the function, or move it to a package that you install."
        )


def _copied(value: object, file_names: dict[str, str]) -> bytes | Exception:
    pickler = _Pickler(out := io.BytesIO())
    pickler.file_names = file_names
    try:
        pickler.dump(value)
    except Exception as error:
        return error
    return out.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    file_names: dict[str, str]

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop its file's name.
            return marshal.loads, (marshal.dumps(_renamed(value, self.file_names.get(value.co_filename))),)
        # A function under functools.cache would be looked up by its name, in a module that ranks do not have.
        if isinstance(value, CACHED) and is_own(sys.modules.get(value.__module__)):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _renamed(code: CodeType, file: str | None) -> CodeType:
    constants = tuple(_renamed(own, file) if isinstance(own, CodeType) else own for own in code.co_consts)
    return code.replace(co_filename=file or code.co_filename, co_consts=constants)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)

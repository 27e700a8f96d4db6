"""Enter users' functions in the registries, for good or for a while."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from panelboot.diagnostics import DIAGNOSTICS
from panelboot.errors import OptionError
from panelboot.estimators import ESTIMATORS
from panelboot.options import Options
from panelboot.plugins.diagnostics import diagnostic_entry
from panelboot.plugins.estimators import model_type
from panelboot.plugins.function import UserFunction
from panelboot.plugins.processes import dgp_type
from panelboot.studies.dgps import DGPS

USERS: dict[tuple[str, str], UserFunction] = {}  # by role and name
_ROLES: dict[str, tuple[dict[str, Any], Callable[[UserFunction], Any]]] = {
    "estimator": (ESTIMATORS, model_type),
    "process": (DGPS, dgp_type),
    "diagnostic": (DIAGNOSTICS, diagnostic_entry),
}


def register(user: UserFunction) -> None:
    """A function replaces an earlier one of the user's, as when a notebook's cell is run again."""
    entries, make = _ROLES[user.role]
    if user.name in entries and (user.role, user.name) not in USERS:
        raise OptionError(f"panelboot has its own {user}. Give your function another name.")
    entries[user.name], USERS[user.role, user.name] = make(user), user


@contextmanager
def temporary_entries() -> Iterator[None]:
    """What is registered inside this is gone after it."""
    registries: list[dict[Any, Any]] = [USERS, *(entries for entries, _ in _ROLES.values())]
    before = [dict(registry) for registry in registries]
    try:
        yield
    finally:
        for registry, entries in zip(registries, before, strict=True):
            registry.clear()
            registry.update(entries)


def remade_options(user: UserFunction, values: dict[str, Any]) -> Options:
    """On a rank, where the function is in no registry."""
    made = vars(user)
    if "entry" not in made:
        made["entry"] = _ROLES[user.role][1](user)
    options: Options = getattr(made["entry"], "options_type", made["entry"])(**values)
    return options

"""A result pickles as one call of `restore`, on plain data, so that its pickle outlives any change to the package."""

import dataclasses
import pkgutil
from typing import Any, SupportsIndex

from panelboot.errors import DataError

# Raise this when an earlier release would misread a record, and have `restore` upgrade those of earlier formats.
FORMAT = 1

# Pickles hold the keys, which must never change. A class may move or be renamed.
RESULT_KINDS = {
    "Advice": "panelboot.advice.results:Advice",
    "Calendar": "panelboot.data.time.calendar:Calendar",
    "CoefficientBootstrap": "panelboot.results.coefficients:CoefficientBootstrap",
    "Diagnosis": "panelboot.results.diagnosis:Diagnosis",
    "DryRun": "panelboot.report.outcome:DryRun",
    "EstimatedValues": "panelboot.results.values:EstimatedValues",
    "Fit": "panelboot.results.fit:Fit",
    "Panel": "panelboot.data.panel:Panel",
    "StudyResults": "panelboot.report.outcome:StudyResults",
    "WaldTest": "panelboot.results.wald:WaldTest",
    "WrittenStudy": "panelboot.advice.results:WrittenStudy",
} | {kind: f"panelboot.display.table:{kind}" for kind in ("Table", "Rounded", "Exact", "Rate", "Probability", "Marked")}
_KIND_AT = {address: kind for kind, address in RESULT_KINDS.items()}


def restore(kind: str, version: int, record: dict[str, Any]) -> Any:
    """Pickles name this function, so it must keep its module, its name and its arguments."""
    if version > FORMAT or kind not in RESULT_KINDS:
        raise DataError(
            f"This pickle holds a {kind} of format {version}, from a later release of panelboot than this one, which "
            f"reads its own results up to format {FORMAT}. Upgrade panelboot to open it."
        )
    made = class_of(kind)
    result = made.__new__(made, *([record["real"]] if issubclass(made, float) else []))
    vars(result).update(record)
    return result


def class_of(kind: str) -> Any:
    return pkgutil.resolve_name(RESULT_KINDS[kind])


class Recorded:
    """Base of the classes in RESULT_KINDS. An attribute that records of earlier releases lack needs a plain default."""

    _recorded: tuple[str, ...] = ()  # the attributes in its record; by default, its fields

    def _record(self) -> dict[str, Any]:
        names = self._recorded or [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names}

    def _kind(self) -> str | None:
        return _KIND_AT.get(f"{type(self).__module__}:{type(self).__qualname__}")

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        kind = self._kind()  # A user's own subclass has none.
        return (restore, (kind, FORMAT, self._record())) if kind else super().__reduce_ex__(protocol)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles that are older than records come this way."""
        from panelboot.old_pickles import as_record

        vars(self).update(as_record(self._kind(), state))

"""The command line. Each command is a module with `add_arguments` and `main`, loaded only when it is used."""

import argparse
import atexit
import gc
import importlib
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Sequence

import panelboot
from panelboot.errors import OptionError, PanelbootError, PanelbootWarning, RunError, as_out_of_memory, suggestion
from panelboot.systems import refuse_windows

COMMANDS = {
    "run": "run a study, and write its tables and report",
    "fit": "fit a model to a data file, and test hypotheses",
    "describe": "show a data file's units, periods, gaps and missing cells",
    "init": "write a commented study for a data file",
    "diagnose": "test a model's effects and errors",
    "unit-roots": "tabulate every unit-root test on several variables, in levels and differences",
    "advise": "measure which estimator and test suit a data file",
    "submit": "hand a study to Slurm and detach, once or on a schedule",
    "status": "say what a study has done, is doing and has failed at",
    "report": "redraw a study's tables, figures and report from what is stored, finished or not",
    "export": "write one archive with all that is needed to run a study again",
    "site": "create or check the file of your cluster's settings, and print its path",
    "check": "try a cluster with a tiny job, and find the site settings that work",
    "compile": "compile every kernel now, into a cache that a group can share",
    "benchmark": "measure speed on this machine",
}
_NOT_ON_WINDOWS = "run", "submit", "status", "site", "check", "benchmark"


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(prog="panelboot", description=(panelboot.__doc__ or "").split(". ")[0] + ".")
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    parsers = {
        name: commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in COMMANDS.items()
    }
    if not arguments or arguments[0].startswith("-"):
        if parser.parse_args(arguments[:1]).version:
            print(panelboot.__version__)
            return 0
        parser.print_help(sys.stderr)
        return 2
    if arguments[0] not in COMMANDS:
        parser.error(f"unknown command {arguments[0]!r}. {suggestion(arguments[0], list(COMMANDS))}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    spare_the_collector()
    return exit_status(lambda: _run_command(parser, parsers[arguments[0]], arguments))


def add_code_flag(parser: argparse.ArgumentParser) -> None:
    about = "a Python file of your own estimators, processes and diagnostics; repeatable"
    parser.add_argument("--code", metavar="FILE", action="append", help=about)


def _run_command(parser: argparse.ArgumentParser, own: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    if arguments[0] in _NOT_ON_WINDOWS:
        refuse_windows(f"`panelboot {arguments[0]}`")
    if not (files := _code_for_flags(arguments)):
        return _parse_and_run(parser, own, arguments)
    from panelboot.plugins.loading import loaded

    with loaded(files):
        _parse_and_run(parser, own, arguments)


def _code_for_flags(arguments: Sequence[str]) -> list[str] | None:
    """The options of a user's functions are flags of these commands, so their code is loaded first."""
    early = argparse.ArgumentParser(prog=f"panelboot {arguments[0]}", add_help=False, allow_abbrev=False)
    add_code_flag(early)
    return early.parse_known_args(arguments[1:])[0].code if arguments[0] in ("fit", "diagnose") else None


def _parse_and_run(parser: argparse.ArgumentParser, own: argparse.ArgumentParser, arguments: Sequence[str]) -> None:
    command = importlib.import_module(f"panelboot.cli.{arguments[0].replace('-', '_')}")
    own.register("action", None, StoreLast)
    try:
        command.add_arguments(own)
    except argparse.ArgumentError as error:
        raise OptionError(f"An option of your function is also a flag of this command ({error}). Rename it.") from None
    parsed, unknown = parser.parse_known_args(arguments)
    if unknown:
        hint = suggestion(unknown[0].partition("=")[0], re.findall(r"--[\w-]+", own.format_usage()))
        hint = hint if unknown[0].startswith("-") else "Put quotes around anything that has spaces."
        own.exit(2, f"error: unknown argument {unknown[0]!r}. {hint}\n")
    command.main(parsed)


class StoreLast(argparse.Action):
    """argparse keeps the last value of a repeated flag, and would drop the earlier one in silence."""

    _earlier: object = None

    def __call__(self, parser: object, namespace: argparse.Namespace, value: object, flag: str | None = None) -> None:
        if self._earlier not in (None, value):
            note = f"{flag} takes one value, so {self._earlier!r} is not used, and {value!r} is."
            warnings.warn(note, PanelbootWarning, stacklevel=2)
        self._earlier = value
        setattr(namespace, self.dest, value)


def stop_once_on(*numbers: signal.Signals) -> list[int]:
    """Make the first of these signals a KeyboardInterrupt, and spare the clean-up the rest. Returns those received."""
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    for number in numbers:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    return received


def spare_the_collector() -> None:
    """Loading numba and pandas makes a million lasting objects; scanning them would slow every short command."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def exit_status(action: Callable[[], None]) -> int:
    """Run a command, with its warnings and errors as plain lines on standard error: 0, 2 for bad input, else 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", PanelbootWarning)
        warnings.showwarning = lambda message, *details, **more: print(f"warning: {message}", file=sys.stderr)
        try:
            action()
            sys.stdout.flush()
        except BrokenPipeError:  # as in `panelboot fit ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except Exception as raised:
            error = as_out_of_memory(raised) or raised
            if not isinstance(error, PanelbootError | OSError):
                raise
            print(f"error: {error}", file=sys.stderr)
            return 1 if isinstance(error, RunError | OSError | MemoryError) else 2
        except KeyboardInterrupt as interruption:
            print("Interrupted.", *getattr(interruption, "__notes__", ()), file=sys.stderr)
            return 1
    return 0

"""Mend the shell quoting of the job scripts that Snakemake's executors write.

As of snakemake-interface-executor-plugins 9.4, Python's path is not quoted at all, and other paths are quoted with
`repr`, which puts one that has an apostrophe in double quotes, where the shell would expand it.
"""

import functools
import shlex
import sys
from typing import Any

from snakemake_interface_executor_plugins import utils
from snakemake_interface_executor_plugins.executors.real import RealExecutor


@functools.cache
def mend_quoting() -> None:
    format_value, format_job = utils.format_cli_value, RealExecutor.format_job_exec

    def quoted_value(value: Any, quote: bool = False, base64_encode: bool = False) -> Any:
        plain = isinstance(value, str) and quote and not base64_encode and not utils.is_quoted(value)
        return shlex.quote(value) if plain else format_value(value, quote, base64_encode)

    def quoted_job(executor: Any, job: Any) -> Any:
        command = format_job(executor, job)
        return command.replace(f"{sys.executable} -m snakemake", f"{shlex.quote(sys.executable)} -m snakemake", 1)

    utils.format_cli_value, RealExecutor.format_job_exec = quoted_value, quoted_job

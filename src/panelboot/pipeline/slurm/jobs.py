"""The options and the script that every job has, whether it is a controller, a shard or a trial."""

import re
import shlex
from collections.abc import Sequence

from panelboot import bundle
from panelboot.errors import OptionError
from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm.site import Site
from panelboot.pipeline.store.folder import Folder


def options(settings: Settings, tasks: int, minutes: int, memory_mb: int) -> list[str]:
    site, nodes = settings.site, settings.count_nodes(tasks)
    size = f"--ntasks={tasks}", *([f"--nodes={nodes}"] if nodes else []), f"--time={minutes}"
    memory = {"none": [], "node": ["--mem=0"]}.get(str(site.memory), [f"--mem-per-cpu={memory_mb}"])
    return [*site.placement(), *size, *memory, "--export=ALL"]


def script(site: Site, command: Sequence[str], book_next: Sequence[str] = (":",)) -> str:
    blanks = {"BOOK_NEXT": shlex.join(book_next), "PRELUDE": site.prelude(), "RUN": shlex.join(command)}
    return re.sub("@([A-Z_]+)@", lambda blank: blanks[blank[1]], (bundle.ROOT / "cluster" / "job.sh").read_text())


def check_folder(folder: Folder) -> None:
    if set("%\\\n") & set(str(folder.path.resolve())):
        raise OptionError(
            f"Slurm reads % and \\ in a log's path as patterns. Choose a folder other than {folder.path}."
        )

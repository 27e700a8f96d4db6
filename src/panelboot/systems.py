"""What does not work on every operating system."""

import platform

from panelboot.errors import OptionError


def refuse_windows(what: str) -> None:
    """To be called before the pipeline is imported, since some of the modules that it needs do not exist there."""
    if platform.system() == "Windows":
        raise OptionError(
            f"{what} needs the signals and processes of Linux, which Windows lacks. Install WSL with `wsl --install`, "
            "and install panelboot inside it. Reading data, fitting and bootstrapping need no WSL."
        )

"""How Snakemake's Slurm plugin is set up for a round."""

from collections.abc import Mapping

from panelboot.pipeline.settings import Settings
from panelboot.pipeline.store.folder import Round


def flags(round_: Round, settings: Settings) -> list[str]:
    return [f"--jobs={settings.cores // settings.ranks}"]


def environment(round_: Round, settings: Settings, inherited: Mapping[str, str]) -> dict[str, str]:
    return dict(inherited)

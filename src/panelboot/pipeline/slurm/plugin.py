"""How Snakemake's Slurm plugin is set up for a round."""

from collections.abc import Mapping

from panelboot.pipeline.settings import Settings
from panelboot.pipeline.slurm import commands as slurm
from panelboot.pipeline.store.folder import Round


def flags(round_: Round, settings: Settings) -> list[str]:
    return [
        f"--jobs={settings.cores // settings.ranks}",
        f"--slurm-jobname-prefix={slurm.job_name(round_.folder, 'shard')}",
        f"--slurm-logdir={round_.slurm_logs.relative_to(round_.folder.path)}",
        f"--slurm-status-command={settings.site.status_command}",
        f"--slurm-init-seconds-before-status-checks={settings.site.poll_seconds}",
    ]


def environment(round_: Round, settings: Settings, inherited: Mapping[str, str]) -> dict[str, str]:
    return {**inherited, "PATH": slurm.path_that_keeps_configuration(round_, inherited.get("SLURM_CONF"))}

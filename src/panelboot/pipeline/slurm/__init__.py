"""What is particular to Slurm: its commands, a site's settings, and detached runs."""

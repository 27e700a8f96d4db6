# A conda environment with panelboot and MPICH, for a cluster whose own Python is too old. In a clone:
#
#   micromamba create --file cluster/environment.yml
#
# To use the cluster's own MPI, remove mpich. pip installs the Python libraries, since conda-forge lacks Snakemake.
name: panelboot
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.14
  - mpich>=4.3
  - immutables  # Snakemake needs it, and pip would need a compiler for it.
  - pip
  - pip:
      - ..  # the clone, from this file's folder

# @package _global_
# A SLURM job array, with one core for each job. Set hydra.launcher.partition if you need one.
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    cpus_per_task: 1
    mem_gb: 4
    timeout_min: 240
    array_parallelism: 100

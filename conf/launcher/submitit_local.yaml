# @package _global_
# Rehearses a SLURM sweep on this machine, with a process for each job.
defaults:
  - override /hydra/launcher: submitit_local

hydra:
  launcher:
    cpus_per_task: 1
    timeout_min: 240

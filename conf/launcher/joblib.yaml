# @package _global_
# One job on each core of this machine. Set hydra.launcher.n_jobs for fewer.
defaults:
  - override /hydra/launcher: joblib

hydra:
  launcher:
    n_jobs: -1
    batch_size: "1"

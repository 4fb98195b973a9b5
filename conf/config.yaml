# The keys and their defaults are the dataclasses in sactfw/cli/config.py.
defaults:
  - schema
  # These five groups are filled from the registry.
  - system: null
  - method: null
  - learner: null
  - kernel: null
  - solver: null
  - _self_
  - experiment: null
  - launcher: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# Tasks write to `out`, and Hydra writes nothing.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: .
    subdir: .

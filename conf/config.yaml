# The keys and their defaults are the dataclasses in sactfw/cli/config.py.
defaults:
  - schema
  # The registry fills these eight groups. A method chooses its own learner, kernel and solver.
  - learner: null
  - kernel: null
  - solver: null
  - work: null
  - engine: null
  - featurizer: null
  - method: sact
  - system: emergency
  - _self_
  - experiment: null
  - launcher: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# Tasks write to `out`. Hydra has no folder of its own, and writes nothing, until it is asked to.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: .
    subdir: .
  job:
    name: sactfw
    config:
      override_dirname:
        exclude_keys: [launcher]

# @package _global_
# The emergency-department experiment in minutes, on the base install.
defaults:
  - override /system: emergency

tracking:
  experiment: emergency_quick

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(3)
      n: 1000,2000
      method: sact,sact_paper,direct

# @package _global_
# The customer-support experiment in minutes, on the base install.
defaults:
  - override /system: support

tracking:
  experiment: support_quick

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(3)
      horizon: 1000,2000
      method: sact,sact_paper,direct

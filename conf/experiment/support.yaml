# @package _global_
# The paper's customer-support experiment: five sizes and 100 replications. Needs the extra rl.
defaults:
  - override /system: support

tracking:
  experiment: support

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(100)
      horizon: 2000,4000,6000,8000,10000
      method: sact,sact_paper,direct,fqi,cql

# job 8a6ab3ed56aff458
task: fit
system: null
method:
  name: sact
  folds: 2
  baseline_reward: pooled
  clip: 0.05
  draws: 2000
  gap_effect: false
  detrend: true
  fence: true
learner:
  name: auto
kernel:
  name: auto
solver:
  name: policy_iteration
  tolerance: 1.0e-09
  max_iterations: 200
n: null
horizon: null
seed: 0
objective: average
intervals: false
policy: null
trust: false
oracle: false
log:
  path: log.csv
  treatment: w
  outcome: y
  success: null
  state: k
  covariates: null
  ignore: null
  categorical: null
  time: null
  gap: null
  actions:
  - wait
  - admit
  joins: null
  capacity: null
  departure: null
  duration: null
  propensity: null
  minimize: false
  trajectory: null
  warmup: null
  event: null
  arrival: null
  bins: null
  cycle: null
  phases: null
  time_unit: null
  timezone: null
  dayfirst: null
  date_format: null
  decimal: null
  missing: null
  sheet: null
  header: null
  separator: null
  encoding: null

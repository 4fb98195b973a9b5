# @package _global_
# One job on each core of the Ray cluster at RAY_ADDRESS, or else of a private local one.
defaults:
  - override /hydra/launcher: ray

hydra:
  launcher:
    ray:
      init:
        address: ${oc.env:RAY_ADDRESS,local}
        include_dashboard: false
        logging_level: error
        # Ray refuses the launcher's own default when it joins a running cluster.
        object_store_memory: null
      remote:
        num_cpus: 1
        max_retries: 0

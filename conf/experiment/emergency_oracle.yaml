# @package _global_
# The paper's figure of the optimal rule against the direct rule, for emergency.
defaults:
  - override /system: emergency

task: compare
oracle: true

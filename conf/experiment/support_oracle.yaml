# @package _global_
# The paper's figure of the optimal rule against the direct rule, for support.
defaults:
  - override /system: support

task: compare
oracle: true

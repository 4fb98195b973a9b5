"""Rules on other folds, and on later logs."""

FOLD_COVARIANCE_FACTOR = 1.5
"""Scales the variance that is added for disagreement between the folds' rules. Rules that are the
signs of pure noise, on four folds, need 1.2, and their error is skewed too."""

FOLLOWED_AGREEMENT = 0.9
"""A given rule that agrees with more than this share of a log's choices is taken to have made them.
Its lack of overlap is then by design, and no doubt."""

IN_USE_AGREEMENT = 0.8
"""A later log must agree with the rule on at least this share of choices to test its promise. It
leaves room for a pilot's draws and for staff who overrule."""

SMALLEST_LATER_SHIFT = 0.1
"""A covariate has shifted in a later log if this share of rows would have to change bins. It is
stricter than when deciding, since a small shift can pass for a gain."""

SMALLEST_SERVICE_CHANGE = 0.1
"""The smallest relative change in the time between arrivals, or in work, that counts as a shift. A
long log would make any slight one significant."""

SERVICE_CHANGE_ERRORS = 3.0
"""The standard errors that such a change needs too, as does a link of arrivals to the queue. That
is a level of about 0.003."""

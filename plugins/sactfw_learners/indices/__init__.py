"""Terms in indices: weighted sums of covariates, whose weights are fitted with the terms.

Terms in single columns cannot bend along a direction that many columns share. Moments of the
residuals suggest such directions, the search takes them as more columns, and Gauss-Newton steps
then turn them, and move and soften the knots.
"""

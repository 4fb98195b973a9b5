"""Regression on products of simple pieces, found by search and shrunk by empirical Bayes.

A piece is a line, square, step, hinge or indicator in one column: a covariate, a state column or
the action, in that order. A term is a product of pieces, so it has the form f(x) b(s) h(action).
"""

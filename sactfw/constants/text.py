"""Learning from free text."""

FEWEST_WRITERS_A_WORD = 20
"""A word is kept only if so many different texts, by different clusters, have it. A rarer one may
be a name, and could teach little."""
MOST_WORDS = 30_000
"""The commonest words and pairs that are kept for a column. It bounds the policy's size."""
LONGEST_WORD = 30
"""A longer run of letters is a key or a link, and not a word."""
MOST_CHARACTERS = 10_000
"""Of a longer text, only so much of the start and the end together is read."""
MOST_TEXTS_FOR_WORDS = 40_000
"""The common words are looked for in at most so many texts, which bounds time and memory."""
LENGTH_WEIGHT = 0.3
"""What the logarithm of a text's length counts for, beside its words, which together count 1."""
RIDGE_PENALTIES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 512.0, 2048.0)
"""Those that are tried, as multiples of a row's mean squared distance from the mean row."""
LANCZOS_STEPS = 20
"""More steps hardly change the held-out loss, and stopping early only adds to the penalty."""
SCORE_ERRORS = 2.5
"""A score is kept if it goes with its target on held-out rows by so many standard errors. Those are
too small by up to √2, since each row both trains the other folds and tests its own."""
EFFECT_SCORE_ERRORS = 3.5
"""The same for the score of an effect. The bar is higher, as the noise in that score is shared by
the rule and by the rows that value it."""
SMALLEST_SCORE_SHARE = 0.0
"""And only if it explains more than this share of the target's variance."""

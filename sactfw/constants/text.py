"""Learning from free text."""

FEWEST_WRITERS_A_WORD = 20
"""A word is kept only if so many rows, of different clusters, have it. A rarer one may be a
name, and could teach little."""
WIDEST_WRITER_SHARE = 0.2
"""But it need not be in more than this share of the clusters, as those may be a few sites."""
MOST_WORDS = 30_000
"""The commonest words and pairs that are kept for a column. It bounds the policy's size."""
LONGEST_WORD = 30
"""A longer run of letters is a key or a link, and not a word."""
MOST_CHARACTERS = 10_000
"""Of a longer text, only so much of the start and the end together is read."""
MOST_TEXTS_FOR_WORDS = 30_000
"""The common words are looked for in at most so many texts, which bounds time and memory."""
LENGTH_WEIGHT = 0.15
"""What the logarithm of a text's length counts for, beside its words, which together count 1."""
RIDGE_PENALTIES = (0.25, 0.5, 1, 2, 3, 5, 8, 12, 20, 32, 50, 80, 128, 256, 512, 2048)
"""Those that are tried, as multiples of a row's mean squared distance from the mean row."""
RIDGE_POWERS = (0, 1, 3)
"""At 0 every direction has one penalty. Higher powers spare those in which texts differ most, as
their topics do, and come near to a regression on principal components."""
LANCZOS_STEPS = 10
"""More steps hardly change the held-out loss, and stopping early only adds to the penalty."""
KEYWORD_ERRORS = (6.0, 4.5, 3.8, 3.2)
"""The bars, in standard errors, that a word must pass to count by itself. Held-out loss chooses.
Among 5,000 idle words, about seven pass the lowest."""
MOST_KEYWORDS = 150
"""No more are tried for a score. Where more stand out, the ridge has the strength to find them."""
SCORE_ERRORS = 2.5
"""A score is kept if it goes with its target on held-out rows by so many standard errors. Those are
too small by up to √2, since each row both trains the other folds and tests its own."""
TEXT_ERRORS = 3.5
"""The text is read at all only if one score reaches so many. At the bar above alone, a text that
says nothing would pass in one log out of six."""
FEWEST_WRITERS_A_SHOWN_WORD = 40
"""The report shows no word that fewer wrote. It reaches more readers than the policy does."""
WORDS_SHOWN = 8
"""At most so many that favour treatment, and so many that count against it."""
WEAKEST_SHOWN_WORD = 0.2
"""A word is shown only if it moves decisions by this share of what the strongest one does."""
SHOWN_WORD_POINTS = 0.05
"""A word is shown only if the shares treated with and without it differ by more than this."""

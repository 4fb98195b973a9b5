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

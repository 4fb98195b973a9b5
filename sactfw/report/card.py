"""card.html: a score card or a tree on one sheet, to sign and to follow by hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from unicodedata import east_asian_width

from sactfw.report.page import Fitted
from sactfw.report.subject import Subject
from sactfw.report.templating import template
from sactfw.report.wording.card import CardWords, card_words
from sactfw.report.wording.card_worth import Worth, worth_of

# In points: what A4 and Letter both leave inside card.css's margins.
WIDTH, HEIGHT = 516, 715
TYPE_SIZES = (11, 10.5, 10, 9.5, 9, 8.5, 8, 7.5, 7, 6.5, 6)
# In ems: a generous letter, a line, and the headings, captions and signatures of every card.
LETTER, LINE, FIXED = 0.5, 1.3, 21
SMALL = 0.88


@dataclass(frozen=True)
class _Text:
    text: str
    share_of_width: float = 1.0
    size: float = 1.0

    def height(self, type_size: float) -> float:
        letters = sum(2 if east_asian_width(c) in "WF" else 1 + c.isupper() / 3 for c in self.text)
        em = self.size * type_size
        room = self.share_of_width * WIDTH - 2 * type_size
        return ceil(letters * LETTER * em / room) * LINE * em


def card_page(result: Fitted) -> str:
    """The page of a result of `simplify`. It needs no other file."""
    subject = Subject(result.policy, result.summary, result.sample, result.assessment)
    card, worth = card_words(subject), worth_of(subject)
    assert card is not None
    rows = list(_rows(subject, card, worth))
    fitting = (size for size in TYPE_SIZES if _height(rows, size) <= HEIGHT)
    return template("card.html").render(
        subject=subject, card=card, worth=worth, type_size=next(fitting, TYPE_SIZES[-1])
    )


def _height(rows: list[list[_Text]], size: float) -> float:
    """An estimate, since the page runs no script that could measure itself."""
    return FIXED * size + sum(max(t.height(size) for t in row) + 0.45 * size for row in rows)


def _rows(subject: Subject, card: CardWords, worth: Worth) -> Iterator[list[_Text]]:
    """Texts that stand side by side, from the top of the page."""
    options = subject.actions[1:]
    rest = 1 - card.cell_width * len(options)
    heads = [_Text(f"Total needed for {name}", card.cell_width, SMALL) for name in options]
    yield [_Text(worth.question, size=1.8)]
    yield from ([_Text(text)] for text in (worth.origin, worth.verdict, *card.hard_rules))
    for item in card.items:
        yield from ([_Text(row.text, rest * 0.6)] for row in item.rows[1:])
        yield [_Text(item.name, rest * 0.36 * len(item.rows)), _Text(item.rows[0].text, rest * 0.6)]
    if card.bands:
        yield from [heads] * (1 + bool(card.items and options[1:]))
        yield from ([_Text(row.text, rest)] for row in card.bands)
        yield [_Text(" ".join(subject.actions) + "." * (200 if options[1:] else 60))]
    for fork in card.forks:
        answers = (_Text(f"[ ] give “{answer}”", 0.24) for answer in fork.answers)
        yield [_Text(f"Is {fork.name} {fork.text}?", 0.46), *answers]
    notes = card.missing, card.no_room, *worth.doubts, *worth.limits, *worth.gains, worth.caveat
    yield from ([_Text(f"{text}{' ' * 16}", size=SMALL)] for text in notes)

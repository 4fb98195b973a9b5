import shlex

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sactfw.cli.composition.quoting import as_overrides, decoded, parsed
from sactfw.cli.composition.values import Unquoted, argument, as_data, as_text, spelt


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("[null,k]", [None, "k"]),
        ("[]", []),
        ("[wait (min), Größe,a=b,#1,~x]", ["wait (min)", "Größe", "a=b", "#1", "~x"]),
        ("[cost (€, net),patient's age,doctor's]", ["cost (€, net)", "patient's age", "doctor's"]),
        ("""["Name, first",'it's, so','1']""", ["Name, first", "it's, so", "1"]),
        ("[0,1,007,1.50,true,no]", [0, 1, "007", "1.50", True, "no"]),
        ("[size [cm],1) first]", ["size [cm]", "1) first"]),
        ("[min] wait", "[min] wait"),
        ("{load:5,'a:b':[1,2.5]}", {"load": 5, "a:b": [1, 2.5]}),
    ],
)
def test_names_are_read_as_typed(typed, meant):
    assert repr(as_data(Unquoted(typed), names=True)) == repr(meant)


def test_options_of_components_take_any_spelling_of_a_number():
    assert as_data(Unquoted("[1e-3,.50,True]")) == [0.001, 0.5, True]


NAMES = st.text("ab é,:[]{}()'\"#=$01.", min_size=1, max_size=8)


@settings(max_examples=400)
@given(NAMES | st.lists(NAMES | st.none() | st.integers(), max_size=3))
def test_a_printed_argument_reads_back_as_its_value(value):
    (word,) = shlex.split(argument("key", value))
    typed = Unquoted(word.removeprefix("key="))
    assert as_data(typed, names=True) == value
    assert not isinstance(value, str) or as_text(typed) == value


@settings(max_examples=150)
@given(st.lists(st.text("ab é,:[]{}()'\"#=$01.\\~*", min_size=1, max_size=8), max_size=3), NAMES)
def test_any_name_passes_through_hydras_grammar_unchanged(names, column):
    words = [f"log.ignore={spelt(names)}", f"log.bins={spelt({column: 3})}"]
    assume(as_data(Unquoted(spelt(names)), names=True) == names and "${" not in "".join(words))
    ignore, bins = (parsed(word).value() for word in as_overrides(words, False, True))
    assert ignore == names
    assert {decoded(key): count for key, count in bins.items()} == {column: 3}

from docs.reference.generate import HERE, _members, pages


def test_the_reference_matches_the_code():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "Run: python docs/reference/generate.py"


def test_every_option_and_component_is_described():
    lines = pages()[HERE / "configuration.md"].splitlines()
    assert [line for line in lines if line.endswith("|  |")] == []


class Counter:
    __module__ = "sactfw.example"

    def add(self, step=1):
        """Count on.

        Parameters
        ----------
        step : int, default 1
            How far,
            at most.

        Returns
        -------
        int

        Examples
        --------
        Once:

        >>> Counter().add()  # doctest: +SKIP
        1

        >>> Counter().add(2)
        2
        """


def test_a_method_with_sections_gets_a_summary_in_the_table_and_a_heading_of_its_own():
    assert _members(Counter).split("\n\n") == [
        "| member | meaning |\n| --- | --- |\n| [`add(step=1)`](#counteradd) | Count on. |",
        "#### Counter.add",
        "`add(step=1)`",
        "Count on.",
        "**Parameters**",
        "- `step` (int, default 1): How far, at most.",
        "**Returns**",
        "- `int`",
        "**Examples**",
        "Once:",
        "```pycon\n>>> Counter().add()\n1\n>>> Counter().add(2)\n2\n```",
    ]

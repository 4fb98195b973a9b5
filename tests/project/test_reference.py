from docs.reference.generate import HERE, pages


def test_the_reference_matches_the_code():
    for path, text in pages().items():
        assert path.read_text("utf-8") == text, "Run: python docs/reference/generate.py"


def test_every_option_and_component_is_described():
    lines = pages()[HERE / "configuration.md"].splitlines()
    assert [line for line in lines if line.endswith("|  |")] == []

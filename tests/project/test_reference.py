from docs.reference import PAGE, current_page


def test_the_configuration_reference_matches_the_dataclasses():
    assert PAGE.read_text("utf-8") == current_page(), "Run: python docs/reference.py"


def test_every_option_and_component_is_described():
    assert [line for line in current_page().splitlines() if line.endswith("|  |")] == []

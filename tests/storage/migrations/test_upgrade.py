"""`tests/released` has whole folders of each release."""

from dsmsim.storage.migrations import upgrade


def test_a_line_of_format_2_keeps_its_farewell_through_every_later_format():
    stored = {"farewell": 7, "search": None, "price": None, "version": 9}
    assert upgrade.record(2, "LineState", stored) == ("LineState", {"version": 9, "farewell": 7})

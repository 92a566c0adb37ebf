from dsmsim.drawing.tabulated import Tabulated, as_html, as_text


def test_a_long_table_says_how_many_rows_it_leaves_out():
    lines = as_text(Tabulated("", ["Line", "Rate"], [[n, None] for n in range(15)])).splitlines()
    assert (lines[0], lines[-2], lines[-1]) == ("Line    Rate", "11", "3 more")


def test_a_name_stays_text_in_a_notebook():
    shown = as_html(Tabulated("<i>", ["Name"], [["<b>&"]]), ["<u>"])
    assert [tag in shown for tag in ("<i>", "<b>", "<u>", "&lt;b&gt;&amp;")] == [0, 0, 0, 1]

"""Names in messages."""

from fairdhc.errors import quoted, some


def test_a_long_list_is_cut_and_counts_the_rest():
    assert some("abc", 3) == "a, b, c"
    assert some(map(str, range(1202)), 2) == "0, 1 and 1,200 more"
    assert some([]) == "" and some(["x" * 1000]) == "x" * 60
    assert quoted(["P, kW", "a\nb"]) == r"'P, kW', 'a\nb'"

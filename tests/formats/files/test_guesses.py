"""Each guess about a table, on either side of its thresholds. Rows are written with | between them."""

from collections import Counter

import pytest

from streamcore.formats.files.tables import headers, layout, roles, shapes


def table(text):
    return [row.replace("_", "").split(" ") for row in text.split("|")]


def path(length, name="{}"):
    return [[name.format(n), name.format(n + 1)] for n in range(length)]


@pytest.mark.parametrize(
    ("guess", "yes", "no"),
    [
        (shapes.is_matrix_like, "0 1 1|1 0 0|1 1 1", "0 1 1|1 0 0|1 1 2"),
        (shapes.is_matrix_like, "0 2 3|2 0 4|3 4 0", "0 2 3|2 0 4|3 5 0"),
        (shapes.is_matrix_like, "0 2 3 4|5 0 4 2|3 5 0 2|2 2 2 0", "1 2 3 4|2 1 4 2|3 4 1 2|4 2 2 1"),
        (shapes.is_oblong_matrix, "1 1 0 1|0 1 1 0", "1 1 0|0 1 1"),
        (shapes.is_oblong_matrix, "0 0 2 3 4|0 5 1 1 1|2 3 1 1 1", "0 0 2 3 4|4 5 1 1 1|2 3 1 1 1"),
        (shapes.is_oblong_matrix, "1 1 0 1|0 1 1 0", "1 0 0 1|0 1 1 0"),
        (shapes.have_listed_cells, "a b,c|b a|c a", "a b,c|b a|c a|d a"),
        (shapes.have_listed_cells, "a b,c|b a,c|c a", "a x,y|b x,z|c x"),
        (shapes.are_tagged, "t 1|u 1|v 1|e 1 2", "s 1|t 1|u 1|v 1|e 1 2"),
        (roles.are_mostly_zeros, "a 0 1 1 1|b 1 0 1 1|c 0 1 0 1", "a 0 1 1 1|b 1 0 1 1|c 1 1 0 1"),
    ],
)
def test_guesses_about_rows(guess, yes, no):
    assert guess(table(yes))
    assert not guess(table(no))


@pytest.mark.parametrize(
    ("guess", "yes", "no"),
    [
        ("have_a_vertex_each", "a b c|b c|c d|d e|a e", "a b c|b c|c d|a e"),
        ("are_table_with_gaps", "a b 0.5|b c|c a 2", "a b c|b c|c a b"),
        ("are_table_with_gaps", "a _ c|b c|c a b", "a b c|b c|c a b"),
        ("have_relations", "a pp b c|b pd c", "a b b c|b pd c"),
        ("name_each_other", "a x b|b x c", "a x d|b x c"),
        (
            "are_nearest_neighbours",
            "a b c|b c d|c d e|d e f|e f a|f a b",
            "a b c|b c d|c d e|d e a|e a b",
        ),
        (
            "are_nearest_neighbours",
            "1 2 3 4|2 3 4 5|3 4 5 6|4 5 6 1|5 6 1 2|6 1 2 3",
            "1 2 3|2 3 4|3 4 5|4 5 6|5 6 1|6 1 2",
        ),
        ("are_lists_of_numbers", "1 2|2 3 9|3 4 9 8 7", "1 2|2 3 9|3 4 9 8"),
        ("are_lists_of_numbers", "1 2 3 4|2 3|3 4 1 2|4 1", "1 2 3 4|2 3|3 4 1 3|4 1"),
        ("are_lists_of_names", "a b c|b c|c a b", "a b red|b c|c a blue"),
    ],
)
def test_guesses_about_wide_rows(guess, yes, no):
    assert getattr(shapes.WideRows(table(yes)), guess)()
    assert not getattr(shapes.WideRows(table(no)), guess)()


def test_rows_of_ends_are_long_or_share_their_ids():
    assert shapes.are_rows_of_ends(list("abcdefghi"), list("jklmnopqr"), alone=False)
    assert not shapes.are_rows_of_ends(list("abcdefgh"), list("jklmnopq"), alone=True)
    assert shapes.are_rows_of_ends(list("abcde"), list("bcdea"), alone=True)
    assert not shapes.are_rows_of_ends(list("abcde"), list("bcdea"), alone=False)
    assert not shapes.are_rows_of_ends(list("abcd1"), list("bcda2"), alone=True)


def test_metis_lists_each_edge_at_both_ends_and_counts_them():
    lines = [1, 2, 3, 4]
    assert shapes.is_metis(lines, table("3 3|2 3|1 3|1 2"))
    assert shapes.is_metis(lines, table("3 2 1|2 7|1 7 3 9|2 9"))
    assert not shapes.is_metis(lines, table("3 4|2 3|1 3|1 2"))
    assert not shapes.is_metis(lines, table("3 2|2 3|3|1"))


def test_a_list_of_vertices_has_other_labels_than_ids_or_stands_apart():
    edges = table("1 2|2 3")
    assert shapes.describe_vertices(table("1 ann|2 bob|3 cy"), edges, gap=False)
    assert shapes.describe_vertices(table("1 7|2 8|3 9"), edges, gap=True)
    assert not shapes.describe_vertices(table("1 7|2 8|3 9"), edges, gap=False)
    assert not shapes.describe_vertices(table("1 3|2 1|3 2"), edges, gap=True)


def test_a_first_row_counts_a_whole_file_if_half_its_vertices_have_edges():
    edges = table("1 2|2 3|3 1")
    assert shapes.counts_all(["6", "3"], edges, 6, 3)
    assert not shapes.counts_all(["7", "3"], edges, 7, 3)
    assert not shapes.counts_all(["6", "4"], edges, 6, 4)
    assert shapes.counts_all(["6", "3"], edges + [edge[::-1] for edge in edges], 6, 3)


def test_a_first_row_counts_a_long_file_if_many_ids_fit_and_are_names_or_dense():
    assert shapes.counts_more(["200", "301"], path(100), 200, 301)
    assert not shapes.counts_more(["200", "301"], path(99), 200, 301)
    assert not shapes.counts_more(["200", "300"], path(100), 200, 300)
    assert shapes.counts_more(["200", "300"], path(100, "n{}"), 200, 300)


def test_only_pairs_of_columns_near_the_best_are_offered():
    assert roles.worth_offering([(10, (0, 1)), (6, (0, 2)), (5, (1, 2))]) == [(0, 1), (0, 2)]
    assert roles.worth_offering([(1, (0, 1))]) == []


def test_operations_are_few_words():
    assert roles.may_be_operations({"remove", *"abcdefg"}, {"remove"})
    assert not roles.may_be_operations({"remove", *"abcdefgh"}, {"remove"})
    assert roles.may_be_operations({"+", "-"}, {"remove"})


def test_a_header_stands_apart_only_from_enough_edges():
    assert headers.stands_apart(["gene1", "gene2"], table("abc def|def ghi|ghi abc"))
    assert not headers.stands_apart(["gene1", "gene2"], table("abc def|def ghi"))
    assert headers.stands_apart(["who", "whom"], path(6, "n{}"))
    assert not headers.stands_apart(["who", "whom"], path(5, "n{}"))


def test_a_header_lacks_what_all_ids_have():
    assert headers.lacks_the_mark_of_ids(["who", "whom"], ["a@b", "c@d"])
    assert not headers.lacks_the_mark_of_ids(["who", "whom"], ["a@b", "cd"])


def test_a_header_would_be_the_only_lone_edge_of_a_dense_graph():
    def guess(rest):
        return headers.is_only_lone_edge(["who", "whom"], rest, Counter(v for row in rest for v in row))

    clique = [[a * 2, b * 2] for a in "abcde" for b in "abcde" if a < b]
    assert guess(clique[:8])
    assert not guess(clique[:7])
    assert not guess([*clique, ["xx", "yy"]])


def test_most_ids_are_integers_from_over_seven_in_ten():
    assert layout.are_mostly_integers(list("12345678ab"))
    assert not layout.are_mostly_integers(list("1234567abc"))


def test_lone_ids_list_the_vertices_from_half_of_them():
    assert layout.is_vertex_list(set("ab"), set("abcd"))
    assert not layout.is_vertex_list(set("ab"), set("abcde"))
    assert not layout.is_vertex_list(set("a"), set("ab"))

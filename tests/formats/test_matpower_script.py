"""The MATLAB subset."""

import math

import numpy as np
import pytest

from tieswitch import InputError
from tieswitch.formats.matpower.script import Script


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = [1 -2]", [[1, -2]]),
        ("x = [1 - 2]", [[-1]]),
        ("x = [1-2, 3 -4 + 1;]", [[-1, 3, -3]]),
        ("x = [1 -2;\n 1 - 2 3;\n 1- 2 +3;\n]", [[1, -2], [-1, 3], [-1, 3]]),
        ("x = [(1 -2) 3]", [[-1, 3]]),
        ("a = 5; x = [a (1) a(1) a' -a]", [[5, 1, 5, 5, -5]]),
        ("x = [135/sqrt(3) 2330*.91 -50/2 Inf]", [[135 / math.sqrt(3), 2120.3, -25, math.inf]]),
        ("x = [1. .5 1e3 1.E-1 1d2 2./4 2.^2]", [[1, 0.5, 1000, 0.1, 100, 0.5, 4]]),
        ("x = [-2^2 2^-1 2^3^2 2*-3 8/4/2 1-2-3]", [[-4, 0.5, 64, -6, 1, -4]]),
        ("x = [1,2,\n3,4 % c ]\n\n# 5 6\n7 ... 9\n 8;;]", [[1, 2], [3, 4], [7, 8]]),
        ("x = [1 2...\n 3\r4 5 6\r\n];", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1\n  %{\n2\n%{\n%}\n3\n %} \n4 %{\n5\n%{ no block\n6];", [[1], [4], [5], [6]]),
        ("x = [1 2; 3 4] .* [10; 100] ./ 2", [[5, 10], [150, 200]]),
        ("x = [1:3; 6:-2:1]'", [[1, 6], [2, 4], [3, 2]]),
        ("x = [1 2; 3 4]; x(end + 1, :) = x(1, end:-1:1)", [[1, 2], [3, 4], [2, 1]]),
        ("x = [1 2; 3 4]; y = x; y(1, 1) = 9;", [[1, 2], [3, 4]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 1 & true, 2) = 0", [[1, 2], [3, 0]]),
        ("x = [1 2; 3 4]; x(find(x(:, 1) ~= 1), :) = []", [[1, 2]]),
        (
            "a = [4 5 6]; x = [a([true false true]) size(a, 2) length(a); zeros(1, 2) ones(1, 2)]",
            [[4, 6, 3, 3], [0, 0, 1, 1]],
        ),
        ("define_constants; x = [BR_STATUS ANGMIN PF MU_PMAX PC1 VMIN REF]", [[11, 12, 14, 22, 11, 13, 3]]),
        ("[~, a, ...\n b] = idx_brch(); x = [a b]", [[2, 3]]),
        ("function s = f(a)\ns = struct(); x = 1;\nend\n% done", [[1]]),
        ("x = 1; return; x = anything(", [[1]]),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Script(text).variables["x"], expected)


def test_the_fast_path_agrees_with_the_parser_across_its_runs():
    numbers = np.random.default_rng(0).normal(size=(5000, 3))
    rows = [" ".join(map(repr, row)) for row in numbers.tolist()]
    rows[2500] += " - 0"
    rows[4900] += " * 1"
    script = Script("mpc.x = [\n" + "\n".join(rows) + "];")
    assert (script.variables["mpc.x"] == numbers).all()
    assert [script.case().line_of("x", row) for row in (0, 2048, 2500, 4999)] == [2, 2050, 2502, 5001]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("if x > 1", "statement 'if x > 1' is not understood"),
        ("disp('hello')", "not understood"),
        ("x += 1", "not understood"),
        ("[a, b] = deal(1, 2)", "not understood"),
        ("x = loadcase('case9')", "loadcase is neither"),
        ("x = 2i", "expected the end of the statement"),
        ("x = [1.2.3\n]", "a space or a comma"),
        ("x = [1,,2\n]", "expected a value"),
        ("x = [1 2", "never closed"),
        ("x = 'open", "not closed"),
        ("%{", "block comment is not closed"),
        ("x = [1 2] * [1; 2]", "matrix algebra"),
        ("x = [1 2] + [1 2 3]", "do not agree"),
        ("x = 'a' + 1", "a number"),
        ("x = a(3, 1)", "outside the matrix"),
        ("x = a(0, 1)", "whole number from 1"),
        ("x = a(3)", "row and column"),
        ("b = [1 2]; x = b(end)", "both a row and a column"),
        ("a(:, 1) = [1 2 3]", "do not fit"),
        ("end; x = 1", "nothing after"),
        ("x = " + "(" * 51 + "1" + ")" * 51, "more than 50 deep"),
        ("x = " + "[" * 10_000, "more than 50 deep"),
        ("x = " + "-" * 10_000, "more than 50 deep"),
        ("x = 1:1e12", "the limit"),
        ("x = -1e308:1e308", "the limit"),
        ("x = zeros(1e9, 1e300)", "the limit"),
        ("x = zeros(0, 1e15)", "the limit"),
        ("a(1e9, 1e9) = 1", "the limit"),
        ("x = (1:1e5)' + (1:1e5)", "the limit"),
        ("a = [a a; a a];" * 40, "the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_line(statement, message):
    with pytest.raises(InputError, match=f"^line 3: .*{message}"):
        Script(f"a = [1 2\r\n3 4];\r\n{statement}")

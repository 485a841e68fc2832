import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim import InputError
from mcsim.registry.expressions import evaluate


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("floor(n ** 0.6)", 64),
        ("int(n ** 0.6)", 64),
        ("ceil(0.1 * 3 * 10)", 3),
        ("floor(n ** 0.65)", 90),
        ("round(2.5)", 3),
        ("n // 3 + 1", 342),
        ("min(n, 20) - 2", 18),
        ("d * 2", 0.5),
        ("0.1 + 0.2 <= 0.3", True),
        ("0 < d < 0.2 or kind == 'a'", True),
        ("'x' if not d > 0 else 'y'", "y"),
        ("-sqrt(4.0)", -2.0),
    ],
)
def test_values_and_their_types(text, expected):
    found = evaluate(text, {"n": 1024, "d": 0.25, "kind": "a"})
    assert found == expected and type(found) is type(expected)


@given(st.integers(2, 300), st.sampled_from([(1, 2), (1, 3), (3, 5), (2, 3), (4, 5)]))
def test_exact_powers_are_never_rounded_down(base, fraction):
    top, bottom = fraction
    assert evaluate(f"floor(n ** {top / bottom})", {"n": base**bottom}) == base**top


@given(st.integers(-50, 50), st.floats(0.1, 9))
def test_arithmetic_is_pythons(a, b):
    expected = (a - b) * 2 / b + a % 7 - abs(a) ** 0.5 + math.log(b)
    text = "(a - b) * 2 / b + a % 7 - abs(a) ** 0.5 + log(b)"
    assert evaluate(text, {"a": a, "b": b}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function"),
        ("n.real", "may use only"),
        ("[n for n in (1, 2)]", "may use only"),
        ("(lambda: 1)()", "may use only"),
        ("9 ** 9 ** 9 ** 9", "is inf"),
        ("'a' * 10 ** 10", "cannot be computed"),
        ("1 / (n - 4)", "is inf"),
        ("n ^ 2", r"as \*\*"),
        ("flor(n)", "Did you mean 'floor'"),
        ("N + 1", "Did you mean 'n'"),
        ("floor(n, 2)", "cannot be computed"),
        ("n +", "not a number or an expression"),
        ("1+" * 400 + "1", "limit of 500"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        evaluate(text, {"n": 4})

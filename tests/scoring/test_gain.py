import pytest

from pulsecraft.scoring.gain import compare_errors, is_worse


@pytest.mark.parametrize(
    ("error", "other", "words", "worse"),
    [
        (1e-3, 1.002e-3, "the same error as", False),
        (1.002e-3, 1e-3, "the same error as", False),
        (8e-4, 1e-3, "20% less error than", False),
        (1.5e-3, 1e-3, "50% more error than", True),
        (1e-3, 2.345e-2, "23.4 times less error than", False),
        (1e-8, 1.2345e-2, "1,230,000 times less error than", False),
        (4e-3, 1e-3, "4 times more error than", True),
        (1e-16, 1e-2, "no error beyond rounding unlike", False),
        (1e-14, 0, "no error beyond rounding like", False),
        (1e-5, 0, "more error than", True),
    ],
)
def test_a_gain_reads_sensibly_at_any_ratio(error, other, words, worse):
    assert " ".join(compare_errors(error, other)) == words
    assert is_worse(error, other) == worse

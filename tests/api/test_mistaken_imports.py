"""Imported results that are easy to misread."""

import numpy as np
import pandas as pd
import pytest

import mcsim


def test_decisions_are_not_taken_for_p_values(tmp_path):
    frame = pd.DataFrame({"rejected": [0, 0, 1, 0]})
    with pytest.raises(mcsim.InputError, match="looks like decisions"):
        mcsim.summarise(frame, pvalue="rejected", out=tmp_path)


def test_text_levels_that_differ_in_a_number_go_by_it(quick):
    result = quick(
        process=lambda rng, size: rng.normal(size=int(size[2:])),
        grid={"size": ["n=100", "n=20"]},
        estimators={"e": lambda x: np.mean(x)},
        claims={"falls": {"text": "The SD falls.", "condition": "sd < sd(size=previous)"}},
        replications=100,
    )
    assert result.claims["outcome"].tolist() == ["holds"]

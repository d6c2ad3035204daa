"""scikit-learn's order of arguments would make the weather the series, so it is refused."""

import numpy as np
import polars as pl
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sparkpsf
from tests.samples import heated

ROWS = heated(5).dropna().set_index("ds").assign(wind=1.0)
LOAD, ONE, TWO = ROWS.y, ROWS[["temperature"]], ROWS[["temperature", "wind"]]
ORDER = r"order is fit\(y, X\)"


def model():
    return sparkpsf.MVPSF(cycle=24, k=2, w=1)


@pytest.mark.parametrize("load", [LOAD, LOAD.to_numpy(), LOAD.to_frame()], ids=["series", "array", "column"])
@pytest.mark.parametrize(
    "weather",
    [ONE, TWO, ONE.to_numpy(), TWO.to_numpy(), ONE.to_numpy().tolist(), pl.from_pandas(ONE)],
    ids=["one column", "two columns", "array of one", "array of two", "lists", "Polars"],
)
def test_a_table_before_the_series_is_refused(weather, load):
    with pytest.raises(sparkpsf.InputError, match=ORDER):
        model().fit(weather, load)
    with pytest.raises(sparkpsf.InputError, match=ORDER):
        model().fit(weather, y=load)


SCORED = {"cv": TimeSeriesSplit(2, test_size=24), "scoring": "neg_mean_absolute_error"}
TOOLS = {
    "Pipeline": lambda: make_pipeline(StandardScaler(), model()).fit(ONE, LOAD),
    "a sparse Pipeline": lambda: make_pipeline(OneHotEncoder(), model()).fit(ONE, LOAD),
    "GridSearchCV": lambda: GridSearchCV(model(), {"k": [2, 3]}, **SCORED).fit(ONE, LOAD),
    "cross_val_score": lambda: cross_val_score(model(), ONE, LOAD, **SCORED),
}


@pytest.mark.parametrize("tool", TOOLS)
def test_scikit_learns_tools_are_refused(tool):
    with pytest.raises(ValueError, match=ORDER):
        TOOLS[tool]()


def test_two_plain_series_in_the_wrong_order_give_no_forecast():
    pipeline = make_pipeline(model()).fit(ROWS.temperature, LOAD)
    with pytest.raises(sparkpsf.InputError, match=ORDER):
        pipeline.predict(ROWS.temperature[-24:])


def test_a_series_in_a_column_is_taken_where_the_order_is_plain():
    load, weather = LOAD.to_numpy(), ONE.to_numpy()
    expected = model().fit(load, weather).predict(X=weather[-24:])
    for fitted in (model().fit(load[:, None], X=weather), model().fit(X=weather, y=load[:, None])):
        np.testing.assert_array_equal(fitted.predict(X=weather[-24:]), expected)
    np.testing.assert_array_equal(model().fit(load[:, None], None).predict(), model().fit(load).predict())


def test_a_warning_of_fit_names_the_callers_line():
    with pytest.warns(UserWarning, match="constant") as caught:
        sparkpsf.PSF(cycle=2).fit([4] * 10)
    assert caught[0].filename == __file__

import numpy as np
import pytest

import hostpara as hp
from small_models import flow

COMPETITORS = flow({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, a=0.5, b=0.5)


def test_the_four_outcomes_of_classical_competition():
    result = hp.run(COMPETITORS, "outcomes", x="a:0:2.1:23", y="b:0.02:1.9:17")
    a, b = np.meshgrid(result.x, result.y)
    expected = np.select([(a < 1) & (b < 1), a < 1, b < 1], ["x+y", "x", "y"], "x | y")
    np.testing.assert_array_equal(result.outcome, expected)


def test_a_cell_on_a_border_or_outside_the_valid_range_is_undecided():
    result = hp.run(COMPETITORS, "outcomes", x="a:0.5:1.5:3", y="b:0.2:0.4:2")
    assert result.outcome.tolist() == [["x+y", "undecided", "y"]] * 2
    result = hp.run(hp.load_model("briggs"), "outcomes", x="d_A:-0.1:0.3:2", y="a_P:2:2.01:2")
    assert result.outcome.tolist() == [["undecided", "host+P+Q"]] * 2
    assert "d_A" in result.notes()[0]


def test_a_band_of_coexistence_one_cell_wide():
    model = flow({"x": "x*(k - x - 0.99*y)", "y": "y*(m - y - 0.99*x)"}, k=1, m=1)
    result = hp.run(model, "outcomes", x="k:0.5:2:76", y="m:0.9:1.3:3")
    k, m = np.meshgrid(result.x, result.y)
    np.testing.assert_array_equal(result.outcome == "x+y", np.abs(k - m) < 1e-9)


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [("briggs", "a_P:1.5:2.5:40", "d_A:0.02:0.5:5"), ("singh", "h:0.5:1.5:30", "CV_p:0.8:3:6")],
)
def test_cells_agree_with_the_equilibria_analysis(name, x, y):
    model = hp.load_model(name)
    result = hp.run(model, "outcomes", x=x, y=y)
    random = np.random.default_rng(0)
    for row, column in random.integers(0, result.outcome.shape, (8, 2)):
        values = {result.x_name: result.x[column], result.y_name: result.y[row]}
        found = hp.run(model.with_parameters(values), "equilibria").equilibria
        stable = sorted("+".join(e.present) for e in found if e.stability == "stable")
        assert result.outcome[row, column] == (" | ".join(stable) or "no stable equilibrium")


def test_the_number_of_workers_changes_nothing():
    options = {"x": "a:0.01:2:45", "y": "b:0.01:2:45"}
    one, two = (hp.run(COMPETITORS, "outcomes", workers=n, **options) for n in (1, 2))
    assert one.to_dict() == two.to_dict()

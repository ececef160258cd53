import pytest
from matplotlib.figure import Figure

import hostpara as hp

RESULT = hp.run(hp.load_model("singh"), "stability")


def test_a_notebook_gets_tables():
    assert "<table>" in RESULT._repr_html_()
    assert RESULT.to_pandas()["modulus"].iloc[0] == 2


def test_plot_draws_into_the_axes_given():
    canvas = Figure()
    axes = canvas.subplots(1, 2)
    assert RESULT.plot(axes) is canvas
    assert [one.get_title("left") for one in axes] == ["empty: unstable", "H+P: unstable"]
    with pytest.raises(hp.InputError, match="Did you mean 'spectrum'"):
        RESULT.plot(axes[0], figure="spectra")

import random
from unittest.mock import Mock

import attrs
import matplotlib
import pytest
from matplotlib.figure import Figure

import hostpara as hp
from hostpara.files.model_file import model_to_dict
from hostpara.results import html, labels
from hostpara.results.glossary import Glossary
from hostpara.results.plotting import rendered
from hostpara.results.progress import ProgressLine

RESULT = hp.run(hp.load_model("singh"), "stability")


def test_a_notebook_gets_tables():
    assert "<table>" in RESULT._repr_html_()
    assert RESULT.to_pandas()["modulus"].iloc[0] == 2


def test_plot_draws_into_the_axes_given():
    canvas = Figure()
    axes = canvas.subplots(1, 2)
    assert RESULT.plot(axes) is canvas
    assert [one.get_title("left") for one in axes] == ["empty: unstable", "$H$+$P$: unstable"]
    with pytest.raises(hp.InputError, match="Did you mean 'spectrum'"):
        RESULT.plot(axes[0], figure="spectra")


NAMES = Glossary(("d_A", "rho2", "μ_L1", "a", "A", "s", "gamma", "CV_p", "host1", "E1", "E_1"))


@pytest.mark.parametrize(
    ("text", "in_figures", "in_html"),
    [
        ("d_A = 1", "$d_{A}$ = 1", "<i>d</i><sub>A</sub> = 1"),
        ("CV_p", "$CV_{p}$", "<i>CV</i><sub>p</sub>"),
        ("2*rho2", r"2*$\rho_{2}$", "2·<i>ρ</i><sub>2</sub>"),
        ("μ_L1 < a", r"$\mu_{L1}$ < $a$", "<i>μ</i><sub>L1</sub> &lt; <i>a</i>"),
    ],
)
def test_names_are_typeset(text, in_figures, in_html):
    assert labels.typeset(text, NAMES) == in_figures
    assert html.typeset(text, NAMES) == in_html


@pytest.mark.parametrize(
    "text", ["host1", "d_B", "cage_d_A", "A fold. A cusp in a host’s", "gamma(2, 1)", "E1 or E_1"]
)
def test_other_words_are_not(text):
    assert labels.typeset(text, NAMES) == html.typeset(text, NAMES) == text


def test_any_text_can_be_drawn_beside_a_name():
    pieces = ["$", "\\", "\\frac", "{", "}", "^", "_", "%", "#", "&", "<b>", "é", " d_A ", " rho2 "]
    draw = random.Random(1)
    texts = ["".join(draw.choices(pieces, k=5)) for _ in range(60)]
    panel = hp.Panel("A", "y", [hp.Text(0.5, 0.5, text) for text in texts])
    glossary = attrs.evolve(NAMES, stages={"A": "$adults^ of \\moth$"})
    assert rendered(hp.Figure("f", "F", [panel]), glossary)["png"]
    assert not any("<b>" in html.typeset(text, NAMES) for text in texts)
    assert labels.explained("A", glossary) == r"A (\$adults^ of \moth\$)"


def test_saved_figures_do_not_depend_on_the_users_settings():
    figure = RESULT.figures()[0]
    settings = {
        "text.usetex": True, "text.parse_math": False, "savefig.bbox": "tight",
        "font.family": "serif", "axes.facecolor": "black", "mathtext.fontset": "cm",
    }  # fmt: skip
    plain = rendered(figure, RESULT._glossary)
    with matplotlib.rc_context(settings):
        assert rendered(figure, RESULT._glossary) == plain
        axes = Figure().subplots()
        RESULT.plot(axes)
    assert not axes.xaxis.label.get_usetex()


def test_each_stage_is_explained_and_its_meaning_changes_no_job(tmp_path):
    model = hp.load_model("briggs").without("Q")
    result = hp.run(model, "equilibria")
    assert "<i>E</i>, eggs of host; " in result._repr_html_()
    assert "JP, juveniles of P; " in result._repr_html_()
    axes = Figure().subplots()
    result.plot(axes)
    assert axes.get_xlabel() == "$A$ (adults of host)"
    assert "JQ</td>" not in model._repr_html_()
    hp.save_model(model, tmp_path / "m.toml")
    assert hp.load_model(tmp_path / "m.toml").dynamics.species[0].stages[0].meaning == "eggs"
    assert "eggs" not in str(model_to_dict(model))


def test_inner_work_prompts_the_outer_line_of_progress(monkeypatch):
    clock, lines = iter([0, 0.5, 2, 4]), []
    line = ProgressLine(lines.append, redrawn=True)
    with monkeypatch.context() as patch:
        patch.setattr("hostpara.results.progress.time", Mock(monotonic=clock.__next__))
        with line.task("Outer", 2) as outer:
            with line.task("Inner", 2) as inner:
                inner(1)
                inner(1)
            outer(1)
    assert lines == [f"Outer [{'':20}]   0%", f"Outer [{'#' * 10:20}]  50%, 0:00:04 left", ""]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([(21, 1e-4)], "  0%"),
        ([(21, 1e-4), (50, 50)], " 50%, 0:00:30 left"),
        ([(120, 0.1)], "  0%, 1 day, 3:45:00 left"),
        ([(120, 1e-300)], "  0%, over a year left"),
    ],
)
def test_the_time_left_comes_from_a_pace_that_can_be_trusted(monkeypatch, steps, words):
    clock, lines = Mock(monotonic=lambda: now), []
    monkeypatch.setattr("hostpara.results.progress.time", clock)
    line, now = ProgressLine(lines.append, redrawn=False), 0
    with line.task("Work", 100) as advance:
        with line.task("Compiling", None):
            now = 20
        for now, amount in steps:  # noqa: B007
            advance(amount)
    assert lines[-1] == f"Work {words}"

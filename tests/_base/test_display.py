"""Plots, notebook tables and DataFrames."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import prefcore as pc


def drawn(plot, *arguments, **options):
    figure = Figure((7, 5), layout="constrained")
    ax = figure.add_subplot()
    assert plot(*arguments, ax=ax, **options) is ax
    FigureCanvasAgg(figure).draw()
    return ax


@pytest.mark.parametrize("size", [1, 5, 200])
@pytest.mark.parametrize("kind", ["ranks", "pairwise"])
def test_heat_maps_are_sorted_and_no_names_overlap(kind, size):
    model = pc.OrderingModel.mallows([f"${i}^ \\x $" for i in range(size)], 1.25)
    ax, expected = drawn(getattr(pc.plot, kind), model), getattr(model, kind)()[::-1]
    assert ax.images[0].get_array().filled(0) == pytest.approx(expected[:, ::-1] if kind == "pairwise" else expected)
    labels = ax.get_yticklabels()
    assert labels[0].get_text() == rf"\${size - 1}^ \x \$"
    assert len(labels) == size or (len(labels) > 15 and "some are named" in ax.get_ylabel())
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in itertools.pairwise(labels))
    assert bool(ax.texts) == (size == 5 or (size, kind) == (1, "ranks"))


def test_an_estimate_is_called_one():
    model = pc.OrderingModel.parse("1 a > b\n1 b > c")
    assert "estimated, within" in drawn(pc.plot.ranks, model, model.estimate_ranks(method="mcmc", rng=0)).get_title()
    assert drawn(pc.plot.ranks, model, given="c > a > b").images[0].get_array().tolist() == np.eye(3).tolist()


def test_anytime_bounds():
    model = pc.OrderingModel.parse("1 a > b\n2 b > c\n3 c > a")
    values = drawn(pc.plot.anytime, model.anytime("a > b")).lines[0].get_ydata()
    assert (len(values), values[-1]) == (6, pytest.approx(model.probability("a > b")))
    assert " in [" in drawn(pc.plot.anytime, model.anytime("a > b"), steps=2).get_title()


def test_bad_arguments_to_plots():
    model = pc.OrderingModel("ab")
    for plot, *arguments in [
        (pc.plot.ranks, np.eye(2)),
        (pc.plot.pairwise, model, np.eye(3)),
        (pc.plot.anytime, model),
    ]:
        with pytest.raises(pc.ModelError):
            plot(*arguments)


def test_notebooks_escape_names_and_show_only_the_first_rows():
    name = "<img src=x onerror='a&b'>\x1b"
    data = pc.read_preferences([[name, *"abcdefghijklmn"]])
    model = pc.OrderingModel.from_preferences(data)
    for shown in (data, model, model.most_probable()):
        assert "&lt;img" in shown._repr_html_()
        assert not {"\x1b", "'"} & set(shown._repr_html_())
    assert "and 93 more" in model._repr_html_()
    assert "\x1b" not in repr(model.explain())


def test_frames():
    model = pc.OrderingModel([(0, 1), "b"]).add(pc.before("b", (0, 1)), factor=3)
    assert model.to_frame().to_dict("split") == {
        "index": ["b", (0, 1)],
        "columns": ["expected_rank", "probability_best"],
        "data": [pytest.approx([0.25, 0.75]), pytest.approx([0.75, 0.25])],
    }
    assert model.to_frame("pairwise").loc["b"].tolist() == pytest.approx([0.75, 0])
    assert model.to_frame("ranks", model.estimate_ranks()).loc["b", 0] == pytest.approx(0.75)
    assert pc.read_preferences([("a", "b", 3)]).to_frame().loc["a", "b"] == 3
    with pytest.raises(pc.ModelError, match="not rank probabilities"):
        model.to_frame("standings", model.pairwise())
    with pytest.raises(pc.ModelError, match="in the order of"):
        model.to_frame("ranks", model.to_frame("ranks")[::-1])
    with pytest.raises(pc.ModelError, match="did you mean 'ranks'"):
        model.to_frame("rank")


def test_frames_of_marginals():
    model = pc.MarkovLogicNetwork.parse("t = {A, B}\nLikes(t, t)\nGlad(t)\nRain\nlog(3) Likes(A, x)\n1 Glad(B) v Rain")
    assert model.to_frame("Likes").probability.unstack().loc["A"].tolist() == pytest.approx([0.75, 0.75])
    assert model.to_frame("Glad", model.estimate_marginals("Glad")).loc["A"].tolist() == pytest.approx([0.5] * 3)
    assert model.to_frame("Rain", given="Rain").probability.tolist() == [1]

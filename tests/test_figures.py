"""The quick axes and layouts, against Matplotlib's own measures."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import ndimage
from support import invert, monopoles, simulate

import qbcore
from qbcore.plots.rulers import Ruler, use_rulers
from qbcore.plots.style import new_figure, styled


@pytest.mark.parametrize("limits", [(-0.25, 0.31), (5934548.2, 5934548.5), (3, -2)])
def test_a_ruler_puts_each_number_where_matplotlib_does(limits):
    with styled():
        figure = new_figure(5, 4, "")
        panel = figure.add_subplot(xlim=limits, ylim=limits, xlabel="x (m)", ylabel="y (m)")
        bar = figure.colorbar(panel.imshow(np.eye(2), aspect="auto"), label="share")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        figure.set_layout_engine("none")
        canvas.draw()
        before = np.array(canvas.buffer_rgba())[..., 0] < 128
        use_rulers(figure)
        canvas.draw()
    assert not any(axis.get_visible() for axis in (panel.xaxis, panel.yaxis, bar.ax.yaxis))
    after = np.array(canvas.buffer_rgba())[..., 0] < 128
    for own, other in ((before, after), (after, before)):
        assert ndimage.distance_transform_edt(~other)[own].max() < 4  # pixels


def test_an_axis_with_an_exponent_is_left_to_matplotlib():
    with styled():
        figure = new_figure(5, 4, "")
        panel = figure.add_subplot(ylim=(0, 3e-9))
        use_rulers(figure)
    assert panel.yaxis.get_visible() and sum(isinstance(one, Ruler) for one in panel.artists) == 1


@pytest.mark.parametrize("name", ["posterior", "trace", "fit"])
@pytest.mark.parametrize("as_saved", [False, True])
def test_no_label_of_a_fixed_layout_is_cut_off_or_overprinted(name, as_saved):
    measurement = simulate(monopoles((1, 0, 2), (-1, 1, 3)), noise={"level": 0.005})
    tree = invert(measurement, domain=[-2, 2, -2, 2], kinds=["monopole"]).tree
    figure = qbcore.plot(tree, name, title="a long title " * 20)
    if as_saved:
        with styled():
            use_rulers(figure)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [one.get_tightbbox(renderer) for one in (*figure.axes, *figure.legends, *figure.texts)]
    assert all(figure.bbox.padded(0).contains(*at) for box in boxes for at in box.get_points())
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))

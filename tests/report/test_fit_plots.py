import numpy as np
import pytest
from matplotlib import pyplot

import pulsecraft as pc


def test_the_spectrum_plot_shows_data_fit_and_residual():
    fit = pc.fit_spectrum(lambda f: 1 / f, (1, 100), states=3)
    figure = pc.plot_spectrum_fit(fit)
    (data, model), (_, residual) = (ax.lines for ax in figure.axes)
    pyplot.close(figure)
    assert data.get_ydata() == pytest.approx(1 / data.get_xdata())
    assert model.get_ydata() == pytest.approx(fit.noise.spectrum(model.get_xdata()))
    assert np.abs(residual.get_ydata()).max() == pytest.approx(
        100 * fit.max_relative_miss, rel=0.01
    )


def test_the_decay_plot_dashes_the_predicted_curve():
    time = np.tile(np.linspace(1e-6, 2e-5, 8), 2)
    decays = pc.Decays(time, [1] * 8 + [2] * 8, np.exp(-time / 1e-5))
    figure, ax = pyplot.subplots()
    pc.plot_decay_fit(pc.fit_decays(decays, states=2, leave_out=2), ax=ax)
    pyplot.close(figure)
    assert [line.get_linestyle() for line in ax.lines] == ["None", "-", "None", "--"]
    assert "CPMG-2, predicted" in ax.get_legend().get_texts()[1].get_text()

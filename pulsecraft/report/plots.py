"""Every plot of a design. Each takes an `ax` to draw on, and returns it."""

from pulsecraft.report.bloch_plot import plot_bloch_path
from pulsecraft.report.drive_plot import plot_drive_error
from pulsecraft.report.error_plots import plot_durations, plot_error, plot_error_map
from pulsecraft.report.filter_plot import plot_filter_function
from pulsecraft.report.magnetisation_plot import plot_magnetization
from pulsecraft.report.modulation_plot import plot_modulation, plot_pulse_spectrum
from pulsecraft.report.waveform_plot import plot_waveform

__all__ = [
    "plot_bloch_path",
    "plot_drive_error",
    "plot_durations",
    "plot_error",
    "plot_error_map",
    "plot_filter_function",
    "plot_magnetization",
    "plot_modulation",
    "plot_pulse_spectrum",
    "plot_waveform",
]

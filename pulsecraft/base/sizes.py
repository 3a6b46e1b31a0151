"""The largest inputs pulsecraft accepts. Anything larger is refused before it is allocated."""

MAX_SAMPLES = 20_000_000
MAX_COLUMNS = 1000
MAX_PULSES = 1_000_000
MAX_NOISE_STATES = 64
MAX_PEAKS = 8
MAX_MODES = 330  # that stand for the noise, once its peaks are cut at some order
MAX_BANDS = 64  # and hyperfine lines
MAX_LINE_POINTS = 100_000
MAX_STARTS = 1_000_000
MAX_FLAT_FILES = 10_000  # of a compiled experiment; together they hold at most MAX_SAMPLES
MAX_SETTINGS_BYTES = 10_000_000  # jobs, profiles and noise files
MAX_DATA_BYTES = 1_000_000_000  # tables, waveforms and designs
MAX_WORKBOOK_BYTES = 250_000_000  # unpacked: room for a full sheet of four columns
MAX_POINTS = 100_000  # of an experiment's sweep
MAX_STEPS = 4096  # of its phase cycle
MAX_POINTS_TIMES_STEPS = 1_000_000
MAX_ELEMENTS = 10_000  # of its sequence as written, with repeats not expanded
MAX_NESTING = 8
MAX_REPEATS = 1_000_000_000  # of one element, over all the repeats that enclose it
MAX_SHOT_SAMPLES = 2**50  # so that a float counts them exactly

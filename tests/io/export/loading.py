"""Reading a waveform from content that a test spells out."""

import pulsecraft as pc


def load(folder, content, job=None, name="p.csv", **options):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return pc.load_waveform(path, job, **options)

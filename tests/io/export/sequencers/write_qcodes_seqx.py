"""Write qcodes.seqx, the reference beside this file, with QCoDeS (MIT licence; 0.58 was used).

QCoDeS brings some forty packages, so the tests read its file and do not import it.
"""

import io
import zipfile
from pathlib import Path

import numpy as np
from qcodes.instrument_drivers.tektronix.AWG70000A import TektronixAWG70000Base


def element(times):
    channel = {name: np.zeros(2400) for name in ("wfm", "m1", "m2")}
    return {"data": {1: channel, 2: channel}, "sequencing": {"nrep": times}}


shot = {"type": "subsequence", "content": {1: element(1), 2: element(3)}, "sequencing": {"nrep": 5}}
data = TektronixAWG70000Base.make_SEQX_from_forged_sequence({1: shot}, [2, 2], "main")
theirs = zipfile.ZipFile(io.BytesIO(data))
with zipfile.ZipFile(Path(__file__).with_name("qcodes.seqx"), "w", zipfile.ZIP_DEFLATED) as smaller:
    for name in theirs.namelist():
        smaller.writestr(name, theirs.read(name))

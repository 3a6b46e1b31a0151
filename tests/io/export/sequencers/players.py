"""Each instrument's files played back into samples, by code that shares nothing with the writers.

Tracks are four rows: the samples, then the gate, detection and protection markers.
"""

import io
import re
import xml.etree.ElementTree as ET
import zipfile

import numpy as np


def _numbers(data):
    return np.loadtxt(io.BytesIO(data), delimiter=",", ndmin=2)


def _tracks(i, q, on_i, on_q):
    on_i, on_q = np.asarray(on_i, int), np.asarray(on_q, int)
    return np.array([i + 1j * q, on_i & 1, on_q & 1, on_i >> 1])


def flat(files):
    """For each row of the index: the row, and the tracks of its file."""
    names, *rows = (line.split(",") for line in files["index.csv"].decode().split())
    marked = [line.split(",") for line in files.get("markers.csv", b"").decode().split()[1:]]
    for row in (dict(zip(names, row, strict=True)) for row in rows):
        _, i, q = _numbers(files[row["file"]].split(b"\n", 1)[1]).T
        tracks = _tracks(i, q, 0 * i, 0 * i)
        for point, marker, start, stop in marked:
            if point == row["point"]:
                track = ["gate", "detection", "protection"].index(marker) + 1
                tracks[track, int(start) : int(stop)] = 1
        yield row, tracks


def _as_python(program):
    """SeqC's statements as Python's. Any line of another form fails to run."""
    depth = 0
    for line in program.splitlines():
        line = re.sub(r"\b(wave|var) ", "", line.split("//")[0]).strip()
        line = re.sub(r'("\w+")', r"load(\1)", line)
        line = re.sub(r"repeat \((\d+)\) \{", r"for _ in range(\1):", line)
        depth -= line == "}"
        yield " " * depth + line.strip("}")
        depth += line.endswith(":")


def seqc(files):
    """What is played, in order: tracks, a count of zeros, or None for a wait for the trigger."""
    played = []

    def load(name):
        columns = _numbers(files[f"{name}.csv"]).T
        is_marker = b"." not in files[f"{name}.csv"]
        return _tracks(*0 * columns, *columns) if is_marker else _tracks(*columns, *0 * columns)

    def play(what, divider=0):
        length = what if isinstance(what, int) else what.shape[1]
        assert length % 16 == 0 and 32 <= length < 2**31
        played.append(what)

    words = {"load": load, "playWave": play, "playZero": play, "waitWave": lambda: None}
    words["waitDigTrigger"] = lambda _: played.append(None)
    exec("\n".join(_as_python(files["experiment.seqc"].decode())), words)
    return played


def seqx(files):
    """As `seqc`."""
    archive = zipfile.ZipFile(io.BytesIO(files["experiment.seqx"]))

    def channel(name):
        data = archive.read(f"Waveforms/{name}.wfmx")
        offset = int(re.search(rb'offset="(\d+)"', data)[1])
        header = ET.fromstring(data[:offset])
        count = int(header.findtext(".//{*}NumberSamples"))
        is_marked = header.findtext(".//{*}MarkersIncluded") == "true"
        assert count >= 2400 and len(data) == offset + count * (4 + is_marked)
        markers = np.frombuffer(data[offset + 4 * count :] or bytes(count), np.uint8)
        return np.frombuffer(data, "<f4", count, offset), markers

    def sequence(name, depth):
        assert depth <= 1
        played = []
        for step in ET.fromstring(archive.read(f"Sequences/{name}.sml")).iterfind(".//{*}Step"):
            assets = [asset.text for asset in step.iterfind(".//{*}AssetName")]
            times = int(step.findtext("{*}RepeatCount"))
            assert step.findtext("{*}Repeat") == ("RepeatCount" if times > 1 else "Once")
            assert times < 2**16 and step.findtext("{*}GoTo") == "Next"
            played += [None] * (step.findtext("{*}WaitInput") != "None")
            if step.findtext(".//{*}AssetType") == "Sequence":
                played += sequence(*assets, depth + 1) * times
                continue
            (i, on_i), (q, on_q) = map(channel, assets)
            tracks = _tracks(i, q, on_i, on_q)
            played += [tracks] * times if tracks.any() else [len(i) * times]
        return played

    return sequence(ET.fromstring(archive.read("setup.xml")).findtext("MainSequence"), 0)


def shots(played, period):
    """The tracks of each shot: `period` samples each, or else from one trigger to the next."""
    groups = [[]]
    for part in played:
        if part is None:
            groups.append([])
        else:
            groups[-1].append(np.zeros((4, part)) if isinstance(part, int) else part)
    if period:
        (whole,) = groups
        whole = np.hstack(whole)
        return np.hsplit(whole, whole.shape[1] / period)
    assert not groups[0]
    return [np.hstack(group) for group in groups[1:]]


def pulsespel(files, rate):
    """For each point and step: the samples up to `acq`, and the receiver's factor."""
    shapes = {
        int(number): _numbers(rows) @ [1, 1j]
        for number, rows in re.findall(
            rb'(?s)begin shape(\d+) "[^"\n]*"\n(.*?)end', files["shapes.shp"]
        )
    }
    text = re.sub(r";.*", "", files["experiment.exp"].decode())
    blocks = {
        name: [row.split() for row in rows.strip().splitlines()]
        for name, rows in re.findall(r"(?s)begin (awg\d+)(.*?)end", text)
    }
    signs = [re.search(f"{name}(.*)", text)[1].split() for name in ("asg1", "bsg1")]
    channels = {"+a": 1, "-a": -1, "+b": 0, "-b": 0}  # of a signal that is 1 in channel a
    values, points = {"d0": 0, "d9": 0}, []

    def samples_in(name):
        assert values[name] % 2 == 0 and values[name] >= 0
        count = values[name] * rate / 1e9
        assert abs(count - round(count)) < 1e-6
        return round(count)

    def shot(lines, step):
        pulses, now = [], 0
        for line in lines[: lines.index("acq [sg1]")]:
            if match := re.fullmatch(r"(p\d+) \[(\w+)\]", line):
                *rest, shape = (row[step] for row in blocks[match[2]])
                assert rest == ["0", "0", "0", "100"]
                pulses.append((now, shapes[int(values.get(shape, shape))]))
                assert len(pulses[-1][1]) == samples_in(match[1])
            else:
                now += samples_in(line)
        samples = np.zeros(now, complex)
        for start, shape in pulses:
            samples[start : start + len(shape)] += shape
        a, b = (row[step] for row in signs)
        assert {a, b} in ({"+a", "+b"}, {"-a", "-b"}) or (a, b) in (("+b", "-a"), ("-b", "+a"))
        return samples, channels[a] + 1j * channels[b]

    body = text[text.index("totscans(n)") + 11 : text.index("scansdone")]
    size = int(re.search(r"dim s\[(\d+)\]", text)[1])
    form = r"(?s)(.*?)sweep x=(\d+) to (\w+)\s*shot i=1 to h(.*?)next i(.*?)next x"
    for before, first, last, lines, after in re.findall(form, body):
        exec("\n".join(before.split()), {}, values)
        assert int(first) == len(points) + 1
        for _ in range(int(first), int(last.replace("sx", str(size))) + 1):
            statements = [line.strip() for line in lines.strip().splitlines()]
            points.append([shot(statements, step) for step in range(len(signs[0]))])
            exec("\n".join(after.split()), {}, values)
    assert len(points) == size
    return [each for point in points for each in point]

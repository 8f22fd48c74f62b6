"""Writers for GDF and XDF, which no Python package writes. make_fixtures.py has MNE and pyxdf read the results."""

import struct

import numpy as np

GDF_TYPES = {"int16": 3, "int32": 5, "float32": 16, "float64": 17}


def write_gdf(path, version, names, rate, microvolts, events, dtype="int16", unit="uV", mode=3):
    """Writes records of half a second; `events` are (sample from 0, code)."""
    count, per_record, second_layout = len(names), rate // 2, float(version) >= 1.9
    records = microvolts.shape[1] // per_record
    digital, limit = (32767 if dtype == "int16" else 1_000_000), 200.0
    header = bytearray(256)
    header[:8] = f"GDF {version}".encode()
    header[8:14] = b"X X   "
    if second_layout:
        struct.pack_into("<H", header, 184, count + 1)
    else:
        header[8:168] = b"X X".ljust(160)
        header[168:184] = b"2020010112000000"
        struct.pack_into("<q", header, 184, 256 * (count + 1))
    struct.pack_into("<qIII", header, 236, records, 1, 2, count)

    def each(code, value):
        return struct.pack(f"<{count}{code}", *[value] * count)

    physical = limit / {"uV": 1, "mV": 1000}[unit]
    header += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * count
    if second_layout:
        header += unit.encode().ljust(6) * count + each("H", {"uV": 4275, "mV": 4274}[unit])
    else:
        header += unit.encode().ljust(8) * count
    header += each("d", -physical) + each("d", physical)
    header += each("d" if second_layout else "q", -digital) + each("d" if second_layout else "q", digital)
    header += (b"\0" if second_layout else b" ") * 80 * count
    header += each("i", per_record) + each("i", GDF_TYPES[dtype]) + b"\0" * 32 * count

    stored = np.round(microvolts / limit * digital).astype(dtype)
    body = stored.reshape(count, records, per_record).transpose(1, 0, 2).tobytes()
    if float(version) < 1.94:
        table = bytes([mode]) + rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        table = bytes([mode]) + len(events).to_bytes(3, "little") + struct.pack("<f", rate)
    table += np.array([sample + 1 for sample, _ in events], "<u4").tobytes()
    table += np.array([code for _, code in events], "<u2").tobytes()
    if mode == 3:
        table += np.zeros(len(events), "<u2").tobytes() + np.ones(len(events), "<u4").tobytes()
    path.write_bytes(header + body + table)


def _count(value):
    return b"\x01" + bytes([value]) if value < 256 else b"\x04" + struct.pack("<I", value)


def _chunk(tag, content):
    return _count(len(content) + 2) + struct.pack("<H", tag) + content


def xdf_stream(number, name, kind, rate, form, stamps, values, offsets, channels=()):
    """The chunks of one stream. A stamp of None is left out; `offsets` are (time, value)."""
    described = "".join(
        f"<channel><label>{label}</label><type>{what}</type><unit>{unit}</unit></channel>"
        for label, what, unit in channels
    )
    info = (
        f'<?xml version="1.0"?><info><name>{name}</name><type>{kind}</type>'
        f"<channel_count>{len(values[0])}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{form}</channel_format><desc><channels>{described}</channels></desc></info>"
    )
    stream = struct.pack("<I", number)
    chunks = [_chunk(2, stream + info.encode())]
    for start in range(0, len(stamps), 64):
        content = stream + _count(len(stamps[start : start + 64]))
        for stamp, sample in zip(stamps[start : start + 64], values[start : start + 64], strict=True):
            content += b"\0" if stamp is None else b"\x08" + struct.pack("<d", stamp)
            if form == "string":
                content += b"".join(_count(len(text.encode())) + text.encode() for text in sample)
            else:
                content += np.asarray(sample, {"double64": "float64"}.get(form, form)).tobytes()
        chunks.append(_chunk(3, content))
    return chunks + [_chunk(4, stream + struct.pack("<dd", *offset)) for offset in offsets]


def write_xdf(path, streams):
    """Writes the streams' headers, then their other chunks in turns, as a recorder does."""
    turns = [stream[at] for at in range(max(map(len, streams))) for stream in streams if at < len(stream)]
    header = _chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')
    path.write_bytes(b"XDF:" + header + b"".join(turns))

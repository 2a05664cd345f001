"""Sends NumPy's files through transfer.co."""

import io
import resource
import subprocess
import unittest
from pathlib import Path

import numpy as np

CODES = "b1 i1 i2 i4 i8 u1 u2 u4 u8 f4 f8 c8 c16".split()
random = np.random.default_rng(1)


def encoded(array, version=None):
    file = io.BytesIO()
    np.lib.format.write_array(file, array, version)
    return file.getvalue()


def with_header(text, data=b""):
    return b"\x93NUMPY\1\0" + len(text).to_bytes(2, "little") + text.encode() + data


def claiming(shape, data=b""):
    return with_header(f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}", data)


def transfer(data, code, rank, source="in.npy", target="out.npy"):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (200 << 20, 200 << 20))

    Path("in.npy").write_bytes(data)
    command = ["./transfer", code, str(rank), source, target]
    ended = subprocess.run(command, input=data, capture_output=True, check=True, preexec_fn=limit)
    return ended.stdout.decode().strip()


class Files(unittest.TestCase):
    def returns(self, array, version=None, source="in.npy"):
        self.assertEqual(transfer(encoded(array, version), array.dtype.str[1:], array.ndim, source), "nil")
        plain = np.ascontiguousarray(array.astype(array.dtype.newbyteorder("<")))
        back = np.load("out.npy")
        self.assertEqual((back.dtype, back.shape, back.tobytes()), (plain.dtype, plain.shape, plain.tobytes()))
        self.assertEqual((Path("out.npy").stat().st_size - back.nbytes) % 64, 0)

    def test_every_type_order_and_version(self):
        for code in CODES:
            values = random.random(9) < 0.5 if code == "b1" else np.frombuffer(random.bytes(160), code)
            for order, version in [("<", (1, 0)), (">", (2, 0)), ("<", (3, 0))]:
                with self.subTest((code, order)):
                    self.returns(values.astype(order + code), version)

    def test_shapes(self):
        for shape in [(0,), (1,), (0, 3), (3, 0), (1, 1), (700, 3001)]:
            self.returns(random.random(shape))
        self.returns(random.random(100_000), source="/dev/stdin")
        self.returns(np.asfortranarray(random.random((5, 7))))
        self.returns(np.asfortranarray(random.integers(-999, 999, (2, 3, 1, 5)).astype(">i2")))

    def test_values_and_views(self):
        table = np.arange(12.0).reshape(3, 4)
        self.assertEqual(transfer(encoded(np.asfortranarray(table).astype(">f8")), "part", 2), "6.0 nil")
        self.assertEqual(np.load("out.npy").tolist(), table[1:, 1:].tolist())

    def test_other_spellings(self):
        text = '{"shape":(2L ,),\n "fortran_order":True,"descr":"|b1"}'
        self.assertEqual(transfer(with_header(text, b"\0\7"), "b1", 1), "nil")
        self.assertEqual(np.load("out.npy").tobytes(), b"\0\1")

    def test_faults_have_their_causes(self):
        good = encoded(np.zeros((2, 3)))
        for data, cause in [
            (b"", "This is no `.npy` file"),
            (b"PK\3\4 and so on", "zip archive"),
            (good[:6] + b"\4" + good[7:], "Version 4.0"),
            (good[:6] + b"\2\0\xff\xff\xff\xff", "claims to have 4294967295 bytes"),
            (good[:60], "ends within its header"),
            (good[:-1], "The shape (2, 3) takes 48 bytes, but the file has 47"),
            (good + b"\0", "takes 48 bytes, but the file has"),
            (claiming((10**6, 10**6), bytes(8)), "takes 8000000000000 bytes, but the file has 8"),
            (claiming((0, 2**62)), "No array can have the shape"),
            (claiming((2**32, 2**32)), "No array can have the shape"),
            (claiming((-1, 2)), "malformed at byte 61"),
            (claiming((2**64, 2)), "malformed"),
            (with_header("{'descr': '<f8', 'shape': (0, 0)}"), "malformed"),
            (encoded(np.zeros((2, 3), "f4")), "holds f32 in the shape (2, 3), not f64 along 2 axes"),
            (encoded(np.zeros(3)), "holds f64 in the shape (3,), not"),
            (encoded(np.array("text")), "holds the dtype 'U4' in the shape (), not"),
            (encoded(np.zeros(3, "f8,i4")), "holds records"),
        ]:
            for source in ["in.npy", "/dev/stdin"]:
                with self.subTest((cause, source)):
                    self.assertIn(cause, transfer(data, "f8", 2, source))
        for length in range(0, len(good), 7):
            self.assertRegex(transfer(good[:length], "f8", 2), "^in.npy: Th")
        self.assertEqual(transfer(good, "f8", 2, "absent"), "absent: No such file or directory")
        self.assertEqual(transfer(good, "f8", 2, target="/dev/full"), "/dev/full: No space left on device")


unittest.main()

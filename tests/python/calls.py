"""Calls the modules of kit.co and tally.co."""

import threading
import unittest

import kit
import numpy as np
import tally


class Calls(unittest.TestCase):
    def test_arrays_pass_without_a_copy(self):
        self.assertEqual((kit.total(np.arange(5.0)), kit.total(np.zeros(0)), kit.total(np.ones(9)[::9])), (10, 0, 1))
        a = np.zeros(6, np.uint16)
        kit.count(a[::-2])
        self.assertEqual(a.tolist(), [0, 2, 0, 1, 0, 0])
        t = np.zeros((3, 3), np.float32)
        kit.number(t[::-2, 1:])
        self.assertEqual(t.tolist(), [[0, 10, 11], [0, 0, 0], [0, 0, 1]])
        self.assertEqual(kit.norms(np.arange(6.0).reshape(3, 2)), 26)
        cube = np.zeros((4, 5, 6), np.int64)
        kit.mark(cube[::2, 1:4, 2:])
        self.assertEqual((cube[2, 1, 4], cube.sum()), (234, 234))
        zs = np.array([1 + 2j, 3])
        self.assertEqual((kit.rotate(zs, 1j), zs[1]), (-2 + 1j, 3j))

    def test_wrong_arrays_are_refused(self):
        locked = np.zeros(3, np.int32)
        locked.flags.writeable = False
        for error, words, call in [
            (TypeError, "`xs` of `total` must be a NumPy array of float64, not list", lambda: kit.total([1.0])),
            (TypeError, "dtype float64, not float32", lambda: kit.total(np.zeros(3, np.float32))),
            (TypeError, "not >f8", lambda: kit.total(np.zeros(3, ">f8"))),
            (ValueError, r"shape \(any\), not \(2, 2\)", lambda: kit.total(np.zeros((2, 2)))),
            (ValueError, r"shape \(any, 2\)", lambda: kit.norms(np.zeros((2, 3)))),
            (ValueError, "contiguous", lambda: kit.norms(np.zeros((2, 2)).T)),
            (ValueError, "contiguous", lambda: kit.total(np.zeros(4)[::2])),
            (ValueError, "contiguous", lambda: kit.total(np.broadcast_to(1.0, 4))),
            (ValueError, "contiguous", lambda: kit.number(np.zeros((2, 3), np.float32).T)),
            (ValueError, "aligned", lambda: kit.total(np.zeros(17, np.uint8)[1:].view(np.float64))),
            (ValueError, "`out` of `add` must be writeable", lambda: kit.add(locked, locked)),
        ]:
            with self.subTest(words), self.assertRaisesRegex(error, words):
                call()
        kit.add(np.zeros(3, np.int32), locked)

    def test_arguments_may_overlap(self):
        a = np.ones(100, np.int32)
        kit.add(a[1:], a[:-1])
        self.assertEqual(a.tolist(), list(range(1, 101)))

    def test_numbers_are_checked(self):
        xs = np.array([False, True])
        self.assertEqual(kit.flags(xs, np.int64(1), 2, lambda_=True), 2)
        self.assertRaises(OverflowError, kit.flags, xs, 256, 1, True)
        for arguments in [(1.0, 1, True), (1, "1", True), (1, 1, 1)]:
            self.assertRaises(TypeError, kit.flags, xs, *arguments)

    def test_text_and_results(self):
        self.assertEqual((kit.len_("é"), kit.len_(b""), kit.tail("abc")), (2, 0, b"bc"))
        kit.known()[0] = 0
        self.assertEqual((kit.known().tolist(), kit.prime_sum()), ([2, 3, 5, 7], 19))
        self.assertEqual(kit.total.__doc__, 'Adds "them" up. \\n""" stays text.')

    def test_structs(self):
        p, q = kit.Point(1, 2), kit.Point(3, 4)
        turned = kit.turn(kit.Shape(kit.Side.left, [p, q], b"xyz", (1, True)))
        self.assertEqual(turned, kit.Shape(kit.Side.None_, [q, p], b"yz", (2, False)))
        self.assertRaises(TypeError, kit.turn, kit.Shape(0, [p, q], b"", (1, True)))
        points, n, three = np.zeros(2, kit.Point.dtype), np.array(5), np.zeros(3)
        kit.shift(points, q)
        kit.grow(p, n, three)
        self.assertEqual((points["x"].tolist(), p.y, n, three[2]), ([3, 3], 4, 6, 7))
        self.assertEqual((kit.first(None), kit.first(q), kit.weigh(kit.the_bag())), (-1, 3, 3))
        self.assertRaises(TypeError, kit.weigh, 0)

    def test_callbacks(self):
        self.assertEqual(kit.twice(lambda x, xs: x + xs.sum(), 1), 20)
        self.assertRaises(ZeroDivisionError, kit.twice, lambda x, xs: 1 / 0, 1)
        self.assertRaises(kit.Panic, kit.twice, lambda x, xs: kit.quotient(1, 0), 1)

    def test_calls_go_on_after_a_panic(self):
        def divide():
            for _ in range(300):
                with self.assertRaisesRegex(kit.Panic, r"^division by zero\nkit.co:\d+:\d+\n  in quotient$"):
                    kit.quotient(1, 0)
                quotients.append(kit.quotient(6, 3))

        quotients = []
        threads = [threading.Thread(target=divide) for _ in range(3)]
        for step in [thread.start for thread in threads] + [thread.join for thread in threads]:
            step()
        self.assertEqual(quotients, [2] * 900)

    def test_changing_globals_are_not_used_after_a_panic(self):
        self.assertEqual(tally.note(1), 1)
        self.assertRaisesRegex(tally.Panic, "negative", tally.note, -1)
        self.assertRaisesRegex(tally.Panic, "an earlier panic", tally.note, 1)


unittest.main()

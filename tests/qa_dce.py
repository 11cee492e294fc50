"""What ctest runs: a quick check with only the standard library. tests/run has the full suite."""

import unittest

from support.command import gr_dce_json
from support.reference import default_row


class Plan(unittest.TestCase):
    def test_both_schemes_match_the_reference(self):
        for scheme in ("reciprocal", "non-reciprocal"):
            found = gr_dce_json("plan", "--scheme", scheme)["nmse_lr"]
            self.assertAlmostEqual(found / default_row(scheme)["nmse_lr"], 1, places=4)


class FlatLink(unittest.TestCase):
    def test_four_processes_reach_the_theory(self):
        run = gr_dce_json("loopback", "--frames", 100, "--seed", 1)
        self.assertEqual(run["frames_lost"], 0)
        self.assertAlmostEqual(run["nmse_ur"], 0.1, delta=4 * run["nmse_ur_error"])
        expected = default_row("reciprocal")["nmse_lr"]
        self.assertAlmostEqual(run["nmse_lr"], expected, delta=4 * run["nmse_lr_error"])


class OfdmLink(unittest.TestCase):
    def test_lr_is_20_db_better_than_ur(self):
        run = gr_dce_json("loopback", "--link", "ofdm", "--frames", 10, "--seed", 1)
        self.assertEqual(run["frames_lost"], 0)
        self.assertGreater(run["gap_db"], 20)


if __name__ == "__main__":
    unittest.main()

"""A power allocation of your own. Run this file, or give it to any command:

gr_dce plan --allocator examples/methods/allocator.py:EqualPower
"""

from gnuradio import dce


class EqualPower(dce.Allocator):
    """Each node sends at one power throughout, and a fifth of the forward stage is AN."""

    def allocate(self, s):
        average = s.total_budget / (s.tx_slots + s.lr_slots)
        tx, lr = min(average, s.tx_budget / s.tx_slots), min(average, s.lr_budget / s.lr_slots)
        return dce.Allocation(
            pilot_rank=s.nt,
            forward=0.8 * tx * s.forward_slots,
            an_variance=0.2 * tx / s.null_size,
            reverse=lr * s.reverse_slots,
            round_trip=tx * s.round_trip_slots,  # the reciprocal scheme has no such slots
            echo=lr * s.round_trip_slots,
        )


if __name__ == "__main__":
    for name, allocator in (("optimum", None), ("equal power", EqualPower())):
        result = dce.simulate(dce.Scenario(allocator=allocator, seed=1), trials=20_000, data=False)
        print(f"{name}: NMSE {result.nmse_lr:.3g} at LR and {result.nmse_ur:.3g} at UR")

"""Power allocation: the least NMSE at LR that keeps UR's above gamma."""

from .plan import Plan, plan

__all__ = ["Plan", "plan"]

"""Reviewing and correcting a result: the state and the control, with no Qt in them."""

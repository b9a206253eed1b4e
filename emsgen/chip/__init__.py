"""Proofs of a whole chip: what holds at its pins, and that its bitstream is its top level.

    pins, bits = prove_chip(built.synthesised, bitstream, timeout_s=600)

Both take the controller's netlist as it is. `equiv.prove_netlist` ties that to the spec.
"""

from .proof import ChipProof, prove_chip

__all__ = ["ChipProof", "prove_chip"]

"""Scenarios, power flow, clearing and settlement, in arrays."""

"""Immutable, validated market data."""

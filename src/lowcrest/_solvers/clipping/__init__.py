"""Iterated clipping and filtering that spends the EVM budget and the reserved cells together."""

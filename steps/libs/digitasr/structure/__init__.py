"""Suzuki et al.'s invariant structure."""

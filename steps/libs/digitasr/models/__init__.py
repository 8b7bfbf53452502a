"""Acoustic models: Gaussians, HMM topologies and maps from context to pdf."""

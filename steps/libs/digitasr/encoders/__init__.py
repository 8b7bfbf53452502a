"""Pretrained speech encoders, run in NumPy from their own safetensors, and the heads on them."""

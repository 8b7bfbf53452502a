"""Whether a recognised phone, word or string is right."""

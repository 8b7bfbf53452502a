"""The papers' tables: which records each holds, how it is laid out, and what was published."""

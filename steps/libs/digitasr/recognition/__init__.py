"""The finished recogniser: what stage 15 exports, and what a program calls."""

"""MATPOWER cases: .m text, which is evaluated and never run, and .mat files."""

"""Flash and instructions of generated code, beside what an engineer would otherwise write."""

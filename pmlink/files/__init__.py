"""What users store: traces, results files, curves, recordings and delivered files."""

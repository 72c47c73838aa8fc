"""What users store: traces, results files and delivered files."""

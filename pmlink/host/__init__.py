"""The machine that pmlink runs on: its processors, and further processes."""

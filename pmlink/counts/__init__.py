"""What a run counts, the settings that it is counted under, and the estimates that follow."""

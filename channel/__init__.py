"""The medium: channel models, the feedback link and the server that joins tx to rx."""

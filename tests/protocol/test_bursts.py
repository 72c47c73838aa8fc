"""The burst code against Bayes' rule, and against a sender written from the protocol page."""

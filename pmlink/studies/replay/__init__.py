"""The replay command: does a trace conform, and why did one of its messages fail?"""

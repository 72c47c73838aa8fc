"""Builds the compiled kernel. It is optional: with no C compiler the install still succeeds."""

from pathlib import Path

from setuptools import Extension, setup

SOURCE = Path("protocol/code/native")

setup(
    ext_modules=[
        Extension(
            "protocol.code._native",
            sources=sorted(map(str, SOURCE.glob("*.c"))),
            depends=sorted(map(str, SOURCE.glob("*.h"))),
            # Without fused multiply-adds, floats round as they do in the Python kernel.
            extra_compile_args=["-O3", "-ffp-contract=off", "-fvisibility=hidden"],
            optional=True,
        )
    ]
)

"""Builds the compiled kernels. They are optional: with no C compiler the install still succeeds."""

from pathlib import Path

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            ".".join([*source.parent.parts, "_native"]),
            sources=sorted(map(str, source.rglob("*.c"))),
            depends=sorted(map(str, source.rglob("*.h"))),
            # Without fused multiply-adds, floats round as they do in the Python kernels.
            extra_compile_args=["-O3", "-ffp-contract=off", "-fvisibility=hidden"],
            optional=True,
        )
        for package in ("protocol", "transmitter", "receiver")
        for source in sorted(Path(package).rglob("native"))
    ]
)

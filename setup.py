"""Build the C library, with one copy of the SIMD kernels per instruction set and precision."""

import os
import re
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cffi
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CSRC = Path("csrc")
HEADERS = sorted(CSRC.glob("tv*.h"))
FLAGS = ["-std=gnu11", "-O3", "-fno-math-errno", "-fvisibility=hidden", "-pthread", "-g0"]
# The kernels are vectorised and unrolled by hand, so -O3 would only make them slow to compile.
KERNEL_FLAGS = ["-O2", "-ffp-contract=off"]
ISA_FLAGS = {
    "baseline": ["-DTV_VECTOR_BYTES=16"],
    "avx2": ["-DTV_VECTOR_BYTES=32", "-mavx2", "-mfma"],
    "avx512": ["-DTV_VECTOR_BYTES=64", "-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl"],
}


def targets_only_x86() -> bool:
    """Whether the x86 tiers apply. A macOS universal build gets the baseline tier alone."""
    architectures = re.findall(r"-arch (\S+)", os.environ.get("ARCHFLAGS", ""))
    return all(name.endswith("x86_64") for name in architectures or [sysconfig.get_platform()])


def declarations() -> str:
    """The public headers without their preprocessor lines, which cffi cannot read."""
    return re.sub(r"(?m)^#.*$", "", "".join(header.read_text() for header in HEADERS))


class BuildLibrary(build_ext):
    def build_extension(self, ext: Extension) -> None:
        folder = Path(self.build_temp)
        folder.mkdir(parents=True, exist_ok=True)
        ffi = cffi.FFI()
        ffi.cdef(declarations())
        ffi.set_source(ext.name, "".join(f'#include "{header.name}"\n' for header in HEADERS))
        ffi.emit_c_code(str(folder / "_native.c"))

        tiers = list(ISA_FLAGS) if targets_only_x86() else ["baseline"]
        common = FLAGS + (["-DTV_X86_TIERS"] if len(tiers) > 1 else [])
        jobs = [
            (source, folder / f"{tier}_{bits}", [*KERNEL_FLAGS, *ISA_FLAGS[tier], *variant])
            for tier in tiers
            for bits in (32, 64)
            for variant in [[f"-DTV_TIER={tier}", f"-DTV_BITS={bits}"]]
            for source in sorted(CSRC.glob("simd/*.c"))
        ]
        jobs += [
            (source, folder / "scalar", [])
            for source in sorted(CSRC.rglob("*.c"))
            if source.parent.name != "simd"
        ]

        def compile_one(job: tuple[Path, Path, list[str]]) -> str:
            source, output, flags = job
            return self.compiler.compile(
                [str(source)], str(output), include_dirs=[str(CSRC)], extra_postargs=common + flags
            )[0]

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            ext.extra_objects = list(pool.map(compile_one, jobs))
        ext.sources = [str(folder / "_native.c")]
        self.force = True
        super().build_extension(ext)


setup(
    ext_modules=[
        Extension(
            "tvtool._solver.binding._native",
            sources=[],
            include_dirs=[str(CSRC)],
            libraries=["m"],
            extra_link_args=["-pthread"],
            py_limited_api=True,
        )
    ],
    cmdclass={"build_ext": BuildLibrary},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)

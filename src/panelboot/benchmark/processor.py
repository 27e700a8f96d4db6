"""Name this machine's type of processor."""

import platform
from pathlib import Path

from panelboot.kernels.simd.jit import CPU_NAME


def processor_name() -> str:
    """The model, and the target that kernels are compiled for, since a virtual machine's model may say little."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.machine()} ({CPU_NAME})"

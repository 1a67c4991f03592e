"""Two engines with one behaviour: `tensor` on any device, and `fused` on a CPU."""

import torch

from urdop_torch.errors import InputError, unknown


def resolve_device(name: str | torch.device) -> torch.device:
    """The device that `name` means, once it is known to compute in float64."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError):
        raise unknown("device", name, ("auto", "cpu", "cuda", "cuda:0")) from None
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        found = torch.cuda.device_count() or "no"
        raise InputError(f"device {name}: PyTorch finds {found} CUDA GPUs; use --device cpu")
    try:
        torch.ones(1, dtype=torch.float64, device=device).log1p().item()
    except Exception:  # Each backend refuses with an exception of its own.
        raise InputError(
            f"device {name} is absent or cannot compute in float64; use --device cpu or cuda"
        ) from None
    return device


def keep_freed_memory() -> None:
    """Have glibc reuse blocks of up to 30 MB, not return them to the system after each operation.

    It raises that threshold to the largest block freed so far. Otherwise every pass pays page
    faults for its temporaries. The block is never written, so this costs nothing anywhere.
    """
    torch.empty(30 << 20, dtype=torch.uint8)

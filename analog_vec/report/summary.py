"""A compilation in a few lines, for the terminal."""

from analog_vec.formats.manifest import Manifest


def compilation_summary(manifest: Manifest) -> str:
    """The register, the cost in shots, and the error budget."""
    budget = manifest.budget
    width = max([5, *(len(block.name) for block in budget.blocks)])
    return "\n".join(
        [
            f"{len(manifest.atoms)} atoms on {manifest.device}: "
            f"{len(manifest.sequences)} sequences "
            f"of up to {max(s.duration_ns for s in budget.sequences) / 1000:g} µs, "
            f"{sum(entry.shots for entry in manifest.sequences)} shots in all",
            f"{'block':{width}}     ns  patch infidelity",
            *(
                f"{block.name:{width}}  {block.duration_ns:5}  {block.patch_infidelity:.1e}"
                for block in budget.blocks
            ),
            f"Largest error of a whole sequence, without noise: "
            f"{max(s.patch_error for s in budget.sequences):.3f} (tolerance {budget.tolerance:g})",
        ]
    )

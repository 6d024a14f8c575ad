"""From a manifest and its counts to their results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from analog_vec.analysis.checks import check_counts, check_twins
from analog_vec.analysis.collect import collect
from analog_vec.analysis.corrections import Applied, corrections_of
from analog_vec.analysis.estimate import Estimate
from analog_vec.analysis.extrapolation import Mitigation
from analog_vec.analysis.results import Results
from analog_vec.analysis.tiles import places_of
from analog_vec.runs.counts import Counts
from analog_vec.runs.manifest import Manifest


def analyze_counts(manifest: Manifest, counts: Mapping[str, Counts]) -> Results:
    """Estimate everything from the counts of each sequence, which are keyed by its id."""
    run, warnings = collect(manifest, counts)
    warnings = [*check_counts(run), *warnings]
    mitigation = Mitigation.of(run)
    bell, quantities = mitigation.bell(), mitigation.quantities()
    if mitigation.twins:
        warnings += [line for line in check_twins(mitigation.twins.run) if line not in warnings]
    warnings += mitigation.main.warnings
    corrections = (*corrections_of(run, bell.snapshots if bell else ()), *mitigation.corrections())
    if places := places_of(run):
        method = f"Standard errors include the spread between up to {places} places in the field."
        corrections += (Applied.of("tiles", method, run),)
    warnings += [applied.warning for applied in corrections if applied.warning]
    return Results(
        protocol=manifest.protocol,
        times=manifest.times,
        shots=tuple(run.shots("signal").tolist()),
        quantities=quantities,
        readout_errors=Estimate(run.readout.errors, run.readout.stderr) if run.readout else None,
        warnings=(*manifest.warnings, *warnings),
        _run=run,
        _bell=bell,
        _settled=mitigation,
        corrections=corrections,
    )


def estimated_results(
    manifest: Manifest, counts: Mapping[str, Counts], reached: Sequence[Sequence[int]] = ()
) -> Results:
    """The same values, for counts that need no checks and no account of their corrections."""
    run = replace(collect(manifest, counts)[0], reached=reached)
    best = Mitigation.of(run)
    readout = Estimate(run.readout.errors, run.readout.stderr) if run.readout else None
    quantities, bell = best.quantities(), best.bell()
    return Results(
        manifest.protocol, manifest.times, (), quantities, readout, (), run, bell, _settled=best
    )

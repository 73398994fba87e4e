"""Results as text, rounded to the digits that their errors support."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

# The results that every release has. A flow adds its own through `labels`.
LABELS = {
    "rg2": "Radius of gyration, Rg²",
    "re2": "End-to-end distance, Re²",
    "bond2": "Bond length, squared",
    "stretch": "Stretch along x",
    "diffusion": "Diffusion coefficient",
    "relaxation_time": "Relaxation time",
    "viscosity": "Viscosity",
    "psi1": "Normal stress coefficient Ψ₁",
    "psi2": "Normal stress coefficient Ψ₂",
    "extensional_viscosity": "Extensional viscosity",
    "storage_modulus": "Storage modulus G′",
    "loss_modulus": "Loss modulus G″",
    "zero_shear_viscosity": "Zero-shear viscosity",
}
_UNITS = {
    **dict.fromkeys(("rg2", "re2", "bond2"), "length²"),
    "stretch": "length",
    "diffusion": "length²/time",
    "relaxation_time": "time",
    **dict.fromkeys(("viscosity", "extensional_viscosity", "zero_shear_viscosity"), "stress·time"),
    **dict.fromkeys(("psi1", "psi2"), "stress·time²"),
    **dict.fromkeys(("storage_modulus", "loss_modulus"), "stress"),
    **dict.fromkeys(("cluster_size", "largest_cluster"), "molecules"),
}
# Only a trajectory whose bonds change has these.
_OF_BONDS = {
    "temporary_bonds": "Temporary bonds",
    "bridging_bonds": "Of those, between molecules",
    "clusters": "Clusters",
    "cluster_size": "Cluster size, weight average",
    "largest_cluster": "Largest cluster",
}
_OF_TRAJECTORY = ("rg2", "re2", "bond2", "stretch", "diffusion", "relaxation_time", *_OF_BONDS)


class Row(NamedTuple):
    """One quantity: its value as text, or no value and the reason; and the solvent's share."""

    key: str
    label: str
    value: str
    reason: str
    unit: str = ""
    solvent: str = ""


def format_value(mean: float, error: float | None) -> str:
    """Return "mean ± error", with two digits of the error."""
    if error is None:
        return f"{mean:.6g} (one sample, so no error bar)"
    if error <= 1e-12 * abs(mean):
        return f"{mean:.6g} ± 0"
    power = math.floor(math.log10(max(abs(mean), error)))
    power = 0 if -4 <= power < 6 else power
    mean, error = mean / 10.0**power, error / 10.0**power
    decimals = max(0, 1 - math.floor(math.log10(error)))
    text = f"{mean:.{decimals}f} ± {error:.{decimals}f}"
    return f"({text})e{power}" if power else text


def labels(summary: Mapping[str, Any]) -> dict[str, str]:
    """Return the label of each result that `summary` may have, by its key."""
    return LABELS | summary.get("material_functions", {})


def rows(summary: Mapping[str, Any]) -> Iterator[Row]:
    """Yield the results worth showing: no stretch at rest, and no size of a single particle."""
    for key, label in (labels(summary) | _OF_BONDS).items():
        if key not in summary or (key == "stretch" and summary.get("at_rest")):
            continue
        if summary.get("shape") == "particle" and key != "diffusion":
            continue
        unit, solvent = _UNITS.get(key, ""), (summary.get("solvent") or {}).get(key)
        beside = "" if solvent is None else f"{solvent:.4g}"
        if _is_open(summary):
            unit, beside = unit.replace("stress", "energy"), ""
        if value := summary[key]:
            yield Row(key, label, format_value(value["mean"], value["error"]), "", unit, beside)
        else:
            reason = summary.get("reasons", {}).get(key, "not measured")
            yield Row(key, label, "", reason, unit, beside)


def split_rows(summary: Mapping[str, Any]) -> tuple[list[Row], list[Row]]:
    """Return the results of the trajectory, and those of the stress."""
    found = list(rows(summary))
    return (
        [row for row in found if row.key in _OF_TRAJECTORY],
        [row for row in found if row.key not in _OF_TRAJECTORY],
    )


def notes(summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield what a reader must know to use the results: their units, and their frame."""
    sentence = "Units are the simulation's own, and stress is energy/length³."
    if scales := summary.get("scales"):
        sentence += (
            f" In them, kT = {scales['energy']:.4g}, the spring length √(kT/k) = "
            f"{scales['length']:.4g} and the bond time γ/4k = {scales['time']:.4g}."
        )
    yield sentence
    if summary.get("obstacles"):
        yield f"The {summary['obstacles']:,} obstacles are left out, and so are their bonds."
    if across := summary.get("across"):
        along = (summary.get("msd") or {}).get("directions")
        diffusion = (
            f" Diffusion is along {' and '.join(along)}."
            if along and summary.get("diffusion")
            else ""
        )
        profiles = " The report has the profiles." * bool(summary.get("profiles"))
        yield f"The molecules are confined in {' and '.join(across)}.{profiles}{diffusion}"
    elif summary.get("obstacles"):
        yield "They are taken to confine the molecules in no direction."
    if summary.get("temporary_bonds"):
        yield (
            "The bonds change. Molecules are made of those that last, and a cluster is two or more "
            "molecules that the others join."
        )
    if summary.get("drift_removed"):
        yield "The drift of the system's centre is taken out of the diffusion."


def solvent_note(summary: Mapping[str, Any]) -> str:
    """Say how the solvent's share relates to the polymer's, or why it is not given."""
    solvent = summary.get("solvent")
    if _is_open(summary):
        shares = (f"{labels(summary)[key]} {x:.4g}" for key, x in (solvent or {}).items() if x)
        return (
            "The box is open, so these are totals over all chains: divide them by a volume before "
            f"adding the solvent's share ({', '.join(shares) or 'not known'})."
        )
    if solvent:
        return "The solution's value is the sum of the polymer's share and the solvent's."
    if "solvent" not in summary:
        return "The solvent's share is not included."
    return (
        "The solvent's share is not included, and not known: that takes a radius in the run file, "
        "or solvent_viscosity in rheology()."
    )


def _is_open(summary: Mapping[str, Any]) -> bool:
    return summary.get("volume", 1) is None


def headline(summary: Mapping[str, Any]) -> str:
    """Return, for example, "32 chains, 1 frame"."""
    counts = [(summary[key], key) for key in ("chains", "frames") if key in summary]
    return ", ".join(f"{count:,} {key[:-1] if count == 1 else key}" for count, key in counts)


def mixture(summary: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the species if there are several; a single one would repeat the overall results."""
    species = summary.get("species", [])
    return [{"at_rest": summary.get("at_rest"), **one} for one in species if len(species) > 1]


def census(species: Mapping[str, Any]) -> str:
    """Return, for example, "8 molecules of 20 beads"."""
    count = f"{species['count']:,} {'particle' if species['shape'] == 'particle' else 'molecule'}"
    size = "" if species["shape"] == "particle" else f" of {species['beads']:g} beads"
    return count + ("" if species["count"] == 1 else "s") + size


def format_summary(summary: Mapping[str, Any]) -> str:
    """Return a summary as lines for a terminal: results, each species of a mixture, warnings.

    Args:
        summary: That of an `Analysis`, or what `run` returns.

    Example:
        >>> print(format_summary({"chains": 20, "rg2": {"mean": 18.3612, "error": 0.0412}}))
        20 chains
          Radius of gyration, Rg²       18.361 ± 0.041 length²
        <BLANKLINE>
        Units are the simulation's own, and stress is energy/length³.
    """
    of_chains, of_stress = split_rows(summary)
    lines = [headline(summary), *_table(of_chains)]
    if of_stress:
        lines += ["", "Rheology: the polymer's share", *_table(of_stress), solvent_note(summary)]
    for species in mixture(summary):
        lines += ["", f"Species {species['name']}: {census(species)}", *_table(rows(species))]
    lines += ["", *notes(summary)]
    if summary.get("warnings"):
        lines += ["", *(f"Warning: {warning}" for warning in summary["warnings"])]
    # Type names come from the file, and must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines).strip(
        "\n"
    )


def _table(found: Iterable[Row]) -> Iterator[str]:
    width = max(map(len, LABELS.values()))
    for row in found:
        value = f"{row.value} {row.unit}".rstrip() if row.value else f"none: {row.reason}"
        yield f"  {row.label:<{width}}  {value}" + (row.solvent and f"  (solvent: {row.solvent})")

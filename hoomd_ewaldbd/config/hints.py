"""What to write in place of a key that a run file does not have."""

import difflib
import math
from collections.abc import Callable
from typing import Any

# Below this, difflib pairs unrelated words, such as "threads" and "beads".
_LIKENESS = 0.75
_SHORTEST_ABBREVIATION = 3

# HOOMD's words, and others that people bring, in lower case.
_ADVICE = {
    "k h spring_constant": "the spring constant is [model] stiffness",
    "r0 r_0 r_max max_length": (
        "a FENE bond takes [model] b = {key}²{value}, the square of its maximum length. A "
        'harmonic bond takes spring = "fraenkel" and rest_length'
    ),
    "fene fenewca harmonic bond": 'give [model] spring = "fene" or "hookean", and stiffness',
    "lj pair": "give [model] wca = {{ epsilon = 1, sigma = 1 }}, or gaussian or sdk",
    "r_cut rcut default_r_cut cutoff": (
        "[model] wca ends at 2^(1/6) sigma, and [hydrodynamics] tolerance sets the fluid's "
        "cutoff. Another cutoff needs a HOOMD script"
    ),
    "nlist buffer r_buff": "the run chooses its own neighbour list, so omit it",
    "default_gamma friction drag zeta": "the friction of a bead is [model] gamma",
    "eta": "give [model] viscosity",
    "temperature temp t kbt": "give the thermal energy as [model] kT",
    "a hydrodynamic_radius": "give [model] radius",
    "diameter": (
        "the fluid sees [model] radius = diameter / 2{value}, and other beads see [model.wca] "
        'sigma. radius = "diameter" takes the diameters of a starting file'
    ),
    "mass masses velocity": "Brownian beads have no inertia, so omit it",
    "gamma_r default_gamma_r integrate_rotational_dof": "beads that turn need a HOOMD script",
    "angle angles kappa persistence_length": "give [model] bending, the C in U = C (1 − cos θ)",
    "dihedral dihedrals charge delta walls": "it needs a HOOMD script",
    "n n_particles particles": "give [system] chains and beads, whose product is the particles",
    "n_chains num_chains num_mols molecules": "give [system] chains",
    "n_beads num_beads chain_length lengths": "give [system] beads, the number in each chain",
    "l lx ly lz box_size box_length": "give [system] box, as a length or [Lx, Ly, Lz]",
    "xy xz yz tilt": "a tilted box comes from a starting [system] file",
    "density rho number_density": "give [system] concentration, in beads per volume",
    "types": "each entry of [system.species] is a particle type",
    "topology connect connectivity": "[system] link joins the beads of a starting file",
    "fasta": "paste it as [system] sequence",
    "filename pdb gro xyz gsd snapshot": (
        "a starting state is [system] file, and --output names the output"
    ),
    "steps n_steps nsteps num_steps": "give [run] time = steps × dt",
    "timestep time_step step": (
        "the length of a step is [run] dt, and that of the run is [run] time = steps × dt"
    ),
    "period trigger": (
        "give [run] frame_interval or stress_interval = steps × dt. An oscillation takes "
        "[flow] frequency = 2π / period"
    ),
    "strain_rate extension_rate": "give [flow] rate",
    "omega": "give [flow] frequency",
    "integrator method methods": "give [run] dt and scheme, and [hydrodynamics] algorithm",
    "threads engine device output walltime": "it is the option --{key} of the command",
    "replicas together": "it belongs under [sweep], for `ewaldbd sweep`",
}
_BY_WORD = {word: advice for words, advice in _ADVICE.items() for word in words.split()}
_CONVERSIONS: dict[str, Callable[[float], float]] = {
    **dict.fromkeys(("r0", "r_0", "r_max", "max_length"), lambda length: length * length),
    "diameter": lambda diameter: diameter / 2,
}


def advice(key: str, value: Any) -> str | None:
    """Return how a run file says what `key` = `value` says elsewhere, if that is known."""
    if key not in _BY_WORD:
        return None
    converted = ""
    if key in _CONVERSIONS and type(value) in (int, float):
        number = _CONVERSIONS[key](float(str(value)))
        converted = f" = {number:.6g}" if math.isfinite(number) else ""
    return _BY_WORD[key].format(key=key, value=converted)


def likeness(typed: str, known: str) -> float:
    """Return up to 1 for a misspelling, a part or an extension of `known`, and otherwise 0."""
    ratio = difflib.SequenceMatcher(None, typed, known).ratio()
    is_shuffled = sorted(typed) == sorted(known)
    is_part = len(typed) >= _SHORTEST_ABBREVIATION and known.startswith(typed)
    is_extended = len(known) > 1 and known in typed.split("_")
    return ratio if ratio >= _LIKENESS or is_shuffled or is_part or is_extended else 0.0

"""What a HOOMD simulation holds that `EwaldBrownian`'s fluid leaves out, or cannot run beside."""

from collections.abc import Iterator
from typing import Any

import hoomd
import numpy as np

from . import _force_free, _obstacles, _radii, _sheets, _snapshots
from ._radii import DIAMETER


def refuse_deformer(integrator: Any) -> None:
    """Refuse HOOMD's box deformer, which moves the box but not the fluid in it."""
    deformer = getattr(integrator, "deformer", None)
    rate = getattr(deformer, "shear_rate", "rate")
    if deformer is not None and rate != 0:
        raise ValueError(
            f"The integrator has a {type(deformer).__name__}, which deforms the box without "
            "carrying Brownian particles along. Set deformer=None, and give EwaldBrownian "
            f"flow=Shear({rate}), which does both."
        )


def refuse_unknown_types(integrator: Any, state: Any) -> None:
    """Refuse one of our laws for a misspelt type, which would leave the true one without force."""
    for force in integrator.forces:
        kind = "angle" if isinstance(force, hoomd.md.angle.Angle) else "bond"
        known = getattr(state, f"{kind}_types")
        for name in sorted(set(getattr(force, "_named_types", ())) - set(known)):
            raise ValueError(f"A force is for the {kind} type {name!r}: give one of {known}.")


def refuse_misused_obstacles(method: Any, simulation: Any) -> None:
    """Refuse a velocity for no obstacle, and obstacles that another method moves."""
    if method.obstacles is None:
        return
    _obstacles.require_types(
        "obstacle_velocity", method.obstacle_velocity, method._obstacle_types()
    )
    for other in (one for one in _movers(simulation.operations.integrator) if one is not method):
        tags = simulation.state._get_group(other.filter).member_tags
        for tag in np.intersect1d(tags, method.obstacle_tags)[:1]:
            raise ValueError(
                f"Particle {tag} is an obstacle, but {type(other).__name__} moves it, which the "
                "fluid would not feel. Leave it out of that method's filter, and give "
                "obstacle_velocity to move it."
            )


def omissions(method: Any, simulation: Any) -> dict[str, str]:
    """Return what the method leaves out of this simulation, and what to write instead, by topic."""
    integrator = simulation.operations.integrator
    found = dict(_turning_frame(method, integrator))
    types = simulation.state.particle_types
    for key in ("gamma", "gamma_r"):
        for name in method._param_dict[key].own.keys() - types:
            found[f"{key} of {name}"] = f"{key}[{name!r}] does nothing: the types are {types}."
    if method.radius == DIAMETER and method._cpp_obj.radius_range() == (0.5, 0.5):
        found["diameters"] = (
            "radius='diameter', but every diameter is 1, HOOMD's default. A GSD file holds others "
            "only if its writer had write_diameter = True. If 1 is meant, give radius=0.5."
        )
    scene = _scene(method, simulation.state)
    found |= _of_obstacles(method, scene, integrator.forces)
    if method.algorithm == "none":
        return found
    found |= _other_particles(method, simulation)
    found |= _force_free.omissions(method, integrator.forces, simulation.state)
    wall_force = hoomd.md.external.wall.WallPotential
    has_walls = any(isinstance(one, wall_force) and len(one.walls) for one in integrator.forces)
    if has_walls and not (scene and scene.sheets):
        found["walls"] = (
            "Walls push the particles, but the fluid flows through them: "
            "particles are not slowed near a wall, and feel those beyond it. Equilibrium "
            "averages are right, and algorithm='none' gives them for less. For dynamics, line "
            "the walls with hoomd_ewaldbd.add_walls(snapshot, walls, radius), and give "
            "obstacles=hoomd.filter.Type(['W'])."
        )
    if integrator.integrate_rotational_dof:
        found["rotation"] = (
            "Turning is not coupled through the fluid: a torque moves no other particle, and a "
            "force turns none. Each particle turns as it does with Brownian. If orientations "
            "play no part, set integrate_rotational_dof=False."
        )
    return found


def list_reach(integrator: Any) -> float:
    """Return how far the neighbour lists of the forces reach."""
    reaches = [0.0]
    for force in integrator.forces:
        nlist = getattr(force, "nlist", None)
        if isinstance(nlist, hoomd.md.nlist.NeighborList) and not isinstance(
            force, hoomd.md.force.Custom
        ):
            cutoffs = getattr(force, "r_cut", 0.0)
            longest = max(cutoffs.values(), default=0.0) if hasattr(cutoffs, "values") else cutoffs
            reaches.append(longest + nlist.buffer)
    return max(reaches)


def missing_virials(integrator: Any, lacking: list[int]) -> dict[str, str]:
    """Return what `stress` leaves out, given the places of the forces that give no virial."""
    found = {}
    for force in (integrator.forces[place] for place in lacking):
        name = type(force).__name__
        way_out = (
            "Set `virial` in its set_forces."
            if isinstance(force, hoomd.md.force.Custom)
            else "That is right for a body force; otherwise add its share yourself."
        )
        found[f"virial of {name}"] = f"{name} gives no virial, so stress leaves it out. {way_out}"
    if len(integrator.constraints) or integrator.rigid is not None:
        found["virial of constraints"] = (
            "stress leaves out the forces that hold constraints and rigid bodies together. "
            "The pressure_tensor of ThermodynamicQuantities has them."
        )
    return found


def _other_particles(method: Any, simulation: Any) -> Iterator[tuple[str, str]]:
    state, integrator = simulation.state, simulation.operations.integrator
    sizes = [(one, _size(one, state)) for one in _movers(integrator)]
    fluids = [one for one, size in sizes if size and _has_fluid(one, type(method))]
    if not fluids or fluids[0] is not method:  # the first speaks for all
        return
    if len(fluids) > 1:
        yield (
            "fluids",
            f"Each of the {len(fluids)} EwaldBrownian methods has a fluid of its own, so their "
            "particles do not drag each other. Use one method for all, with a radius for each "
            "type, as in radius={'A': 0.5, 'B': 1.0}, and viscosity.",
        )
    drained = sum(size for one, size in sizes if not _has_fluid(one, type(method)))
    unmoved = state.N_particles - sum(size for _, size in sizes)
    if integrator.rigid is not None:  # a body's constituents move with it, in no filter
        drained, unmoved = drained + unmoved, 0
    if drained:
        yield (
            "other methods",
            f"The particles that other methods move ({drained}) neither feel the fluid nor stir "
            "it. To couple them, put them in this method's filter, with a radius for their type.",
        )
    if unmoved > 0:
        yield (
            "unmoved",
            f"The particles that no method moves ({unmoved}) do not resist the flow, which passes "
            "through them. To make them resist, give their filter as obstacles. If they only "
            "anchor springs, nothing is missing.",
        )


def _movers(integrator: Any) -> list[Any]:
    """Return the methods that move particles. An alchemostat has no filter, and moves none."""
    return [method for method in integrator.methods if hasattr(method, "filter")]


def _size(method: Any, state: Any) -> int:
    """Count the particles that a method moves or holds."""
    group = state._get_group(method.filter)
    if getattr(method, "obstacles", None) is None:
        return group.getNumMembersGlobal()
    return len(np.union1d(group.member_tags, method.obstacle_tags))


def _scene(method: Any, state: Any) -> _sheets.Scene | None:
    """Return the method's obstacles as they lie now, if it has any."""
    if method.obstacles is None or len(tags := method.obstacle_tags) == 0:
        return None
    snapshot, rows = _snapshots.by_rows(state), _snapshots.rows_of(state, tags)
    types, typeid = snapshot.particles.types, snapshot.particles.typeid[rows]
    radii = np.array([_radii.of_type(method._param_dict["radius"], name) for name in types])[typeid]
    return _sheets.Scene(
        snapshot.configuration.box[:3] if method.periodic else None,
        np.array(snapshot.particles.position),
        rows,
        snapshot.particles.diameter[rows] / 2 if method.radius == DIAMETER else radii,
        np.array(_obstacles.velocities(method.obstacle_velocity, types))[typeid],
        any(method.pressure_gradient or ()),
        method.mean_flow,
        np.array(snapshot.bonds.group),
        snapshot.configuration.box[3:],
    )


def _of_obstacles(
    method: Any, scene: _sheets.Scene | None, forces: Any
) -> Iterator[tuple[str, str]]:
    if method.obstacles is None:
        return
    if scene is None:
        types = getattr(method.obstacles, "types", None)
        named = "" if types is None else f" of the types {list(types)}"
        yield "obstacles", f"obstacles selects no particle: there is none{named}. Check its filter."
        return
    yield from scene.doubts()
    pushes = any(isinstance(force, hoomd.md.force.Constant) for force in forces)
    is_held = method.mean_flow == "auto" and method.info.get("mean_flow") == "zero"
    if pushes and is_held and method.periodic and method.algorithm != "none":
        yield (
            "mean flow",
            "The obstacles do not reach across the box, so the fluid's mean velocity is held at "
            "zero, and a backflow balances the constant force. That suits a few obstacles in a "
            "large box: say mean_flow='zero' to keep it. For a porous medium, say 'free'.",
        )


def _has_fluid(method: Any, kind: type) -> bool:
    return isinstance(method, kind) and getattr(method, "algorithm", None) != "none"


def _turning_frame(method: Any, integrator: Any) -> Iterator[tuple[str, str]]:
    if not (method.flow and (method.flow.stretches() or any(method.flow_orientation[1:]))):
        return
    md = hoomd.md
    directed = (md.force.Constant, md.external.field.Field, md.external.wall.WallPotential)
    how = "about all axes. Write a Custom force that turns by the inverse of flow_orientation."
    if not any(method.flow_orientation[1:3]):
        how = (
            "about z, so its x and y are not the laboratory's. Direct it along z, or write a "
            "Custom force that turns by −flow_angle."
        )
    for name in (
        type(force).__name__ for force in integrator.forces if isinstance(force, directed)
    ):
        yield (
            f"direction of {name}",
            f"{name} acts in the box's frame, which this flow turns {how}",
        )

// The coordinates that the forces hold, as springs that would fluctuate alike at one kT.
#pragma once

#include "interactions.hpp"

namespace ewaldbd {

struct Coordinate {
    /// A cage is the place of a bead among neighbours that a long-ranged repulsion presses on it.
    enum Kind { bond, contact, cage, bend };

    Kind kind;
    double length; ///< between the beads
    /// Against a change of that length, or a bead's move. A contact or a cage has any up to this.
    double stiffness;
    double swelling = 0;  ///< of a bond: d ln⟨r²⟩ / d ln kT
    double barrier = 0;   ///< the deepest well that a pair can leave, in kT
    double alignment = 0; ///< of a bond or a bend: ⟨cos θ⟩ between successive bonds
};

/// At this many beads in a volume. Those that are nearly alike are listed once.
std::vector<Coordinate> coordinates_of(const Interactions& interactions, double kT, double density);

} // namespace ewaldbd

// The coordinates that the forces hold, as springs that would fluctuate alike at one kT.
#pragma once

#include "interactions.hpp"

namespace ewaldbd {

struct Coordinate {
    enum Kind { bond, contact, bend };

    Kind kind;
    double length; ///< between the beads
    /// Against a change of that length, or a bend's sideways move. A contact has any up to this.
    double stiffness;
    double swelling = 0;     ///< of a bond: d ln⟨r²⟩ / d ln kT
    double barrier = 0;      ///< the deepest well that a pair can leave, in kT
    double straightness = 0; ///< of a bond: from 0 in a flexible chain to 1 in a rod
};

/// Those that are nearly alike are listed once.
std::vector<Coordinate> coordinates_of(const Interactions& interactions, double kT);

} // namespace ewaldbd

// What a step is given.
#pragma once

#include "branching.hpp"
#include "core/device.hpp"
#include "interactions.hpp"

namespace ewaldbd {

enum class Scheme { automatic, euler, averaged, guarded, multirate };
constexpr const char* scheme_names[] = {"auto", "euler", "averaged", "guarded", "multirate"};

/// A bond with one end on another rank, which lists it too.
struct Crossing {
    int rank;
    std::uint32_t bond, id; ///< its place, and the id of the far end
};

/// What a step reads and changes, in the order of Mobility::beads.
struct Configuration {
    Configuration() = default;
    explicit Configuration(const std::shared_ptr<Device>& device)
        : positions(device), forces(device), slips(device), images(device), bonds(device) {}

    Box box;
    Shared<Vec3> positions, forces;
    Shared<Vec3> slips; ///< what each bead adds to D·F by its own propulsion; may be empty
    Shared<Image> images;
    Shared<Bond> bonds;
    double bond_scale = HUGE_VAL; ///< the least scale among the ranges of the bonds

    // On several ranks, all but the box and the scale is of this rank's beads.
    Vec3 wrapped_edges{1, 1, 1}; ///< 0 along those where the host wraps a bead as it migrates
    std::vector<std::uint64_t> bond_order; ///< of each bond, among those of all ranks
    std::vector<Crossing> crossings;

    /// Once the crossings are listed, with their far ends Bond::elsewhere: sorts them by rank and
    /// order, and numbers those ends on from the beads.
    void number_crossings() {
        std::sort(crossings.begin(), crossings.end(), [&](const Crossing& a, const Crossing& b) {
            return std::pair(a.rank, bond_order[a.bond]) < std::pair(b.rank, bond_order[b.bond]);
        });
        auto end = std::uint32_t(positions.size());
        for (const Crossing& crossing : crossings) {
            Bond& bond = bonds[crossing.bond];
            (bond.a == Bond::elsewhere ? bond.a : bond.b) = end++;
        }
    }
};

struct StepSettings {
    Scheme scheme = Scheme::automatic;
    double kT = 1, dt = 0;
    double gamma = 1;          ///< of the largest bead
    int interval = 0;          ///< steps for one mobility; 0 chooses
    bool shares_pairs = false; ///< whether every step takes its pairs from another's list
    std::shared_ptr<const Interactions> interactions; ///< null if there are none
    bool has_outsiders = false; ///< whether they may reach particles that are no beads
    Branching branching = Branching::none;
    NoiseKey key;
    double longest_move = HUGE_VAL; ///< a drift beyond this has blown up
    double least_width = 0;         ///< of the box, for the forces
};

} // namespace ewaldbd

// One step of Brownian dynamics, for both engines:
//     r' = r + κ·r Δt + (Δt/γ) D·F + √(2 kT Δt/γ) ξ
// "euler" takes ξ = B·w. "averaged" takes the mean of that and the last step's stored ξ
// (Leimkuhler and Matthews). "guarded" adds two rare interventions that keep stiff chains whole.
#pragma once

#include "flow.hpp"
#include "mobility.hpp"

namespace ewaldbd {

enum class Scheme { automatic, euler, averaged, guarded };
constexpr const char* scheme_names[] = {"auto", "euler", "averaged", "guarded"};

/// What a step reads and changes, in the order of Mobility::beads.
struct Configuration {
    Configuration() = default;
    explicit Configuration(const std::shared_ptr<Device>& device)
        : positions(device), forces(device), images(device), bonds(device) {}

    Box box;
    Shared<Vec3> positions, forces;
    Shared<Image> images;
    Shared<Bond> bonds;
    double shortest_max_length = HUGE_VAL; ///< among the bonds
};

struct StepSettings {
    Scheme scheme = Scheme::automatic;
    double kT = 1, dt = 0;
    double gamma = 1; ///< of the largest bead
    NoiseKey key;
    double longest_move = HUGE_VAL; ///< a drift beyond this has blown up
};

struct GuardCounts {
    std::uint64_t bead_steps = 0, limited_forces = 0, guarded_bonds = 0;

    double share() const;
    /// Whether the guard acts often enough to shift averages by about a percent.
    bool biases() const;
};

/// What outlives a change of the beads or of the hydrodynamic settings.
struct History {
    Flow flow;
    GuardCounts counts;
    Scheme scheme = Scheme::averaged; ///< the one that runs
    std::vector<Vec3> noise_by_id;    ///< on its way from one stepper to the next
};

/// Guarding needs FENE bonds; without them "auto" and "guarded" are "averaged".
Scheme scheme_for(Scheme wanted, const Configuration& configuration);

class Stepper {
  public:
    Stepper(const Request& request, int threads, Beads beads, History& history);

    /// Moves the configuration, to which `mobility` must have been updated, and limits its forces
    /// if guarded. If it throws, nothing has moved. Returns whether the box was flipped or
    /// remapped.
    bool step(Configuration& configuration, const StepSettings& settings);

    /// Leaves the stored noise in the history, for a successor. Without it the successor's first
    /// step would diffuse half as far.
    void hand_over();

    std::vector<double> save();
    void restore(const std::vector<double>& state);

    Mobility mobility;
    History& history;

  private:
    void limit_forces(Configuration& configuration, const StepSettings& settings);
    void displace(const Configuration& configuration, const StepSettings& settings);
    void keep_bonds(const Configuration& configuration, const StepSettings& settings,
                    const Deformation& change);
    void move(Configuration& configuration, const Deformation& change);
    void recentre_molecules(Configuration& configuration);
    void exchange(StateStream& stream);

    Shared<Vec3> moves_, noise_, stored_noise_;
    Shared<std::uint8_t> species_;
    std::vector<std::uint32_t> roots_;
    bool has_stored_noise_ = false;
};

} // namespace ewaldbd

// The core's stepper as a HOOMD integration method. The stepper sees the group in the order of its
// tags, so HOOMD's sorting changes nothing. On several ranks, all of them must make each call, but
// for `stepper` and the getters that use it.
#pragma once

#include <bitset>
#include <optional>

#include <hoomd/Integrator.h>
#include <hoomd/Variant.h>
#include <hoomd/md/IntegrationMethodTwoStep.h>

#include "core/dynamics/stepper.hpp"
#include "hoomd_bonds.hpp"
#include "hoomd_domains.hpp"
#include "hoomd_obstacles.hpp"
#include "hoomd_pairs.hpp"
#include "propulsion.hpp"

namespace ewaldbd {

class EwaldBrownian : public hoomd::md::IntegrationMethodTwoStep {
  public:
    struct Parameters {
        std::shared_ptr<hoomd::Variant> kT;
        std::vector<double> radii;  ///< by type; 0 where none was given
        std::vector<double> gammas; ///< by type; unused if there is a viscosity
        double viscosity = 0;
        std::vector<std::array<double, 3>> rotational_gammas; ///< by type
        Request request;
        int threads = 0;
        Scheme scheme = Scheme::automatic;
        int interval = 0;
        FlowField flow;
        std::uint64_t stream = 0;
        bool by_diameter = false; ///< whether half of each particle's diameter replaces `radii`
        Drive drive;
    };

    /// Called when a run starts or the group changes. It may warn of the set-up, or refuse it, and
    /// returns how far the neighbour lists of the forces reach.
    using Survey = std::function<double()>;
    /// Called at those times too, and when the integrator has other forces. It is told which types
    /// count, and whether the forces matter. It returns the same object for as long as they are the
    /// same; after how many steps to ask again, or 0; and the places of the force-free ones.
    using Describe =
        std::function<std::tuple<std::shared_ptr<Interactions>, std::uint64_t,
                                 std::vector<std::size_t>>(const std::vector<bool>&, bool)>;

    /// `obstacles` and `list` may be null. The integrator is asked for its forces: their bonds and
    /// their virial. All methods of one simulation share a `placement`.
    EwaldBrownian(std::shared_ptr<hoomd::SystemDefinition> system,
                  std::shared_ptr<hoomd::ParticleGroup> group,
                  std::shared_ptr<hoomd::ParticleGroup> obstacles,
                  std::shared_ptr<hoomd::Integrator> integrator,
                  std::shared_ptr<hoomd::md::NeighborList> list,
                  std::shared_ptr<Placement> placement, Survey survey, Describe describe);

    /// Takes a saved state too, since a flow's box may be valid only with it. If it throws,
    /// the run goes on as it would have.
    void configure(const Parameters& parameters, std::optional<std::vector<double>> state);

    void integrateStepOne(std::uint64_t timestep) override;
    void integrateStepTwo(std::uint64_t) override { stepped_ = true; }
    void includeRATTLEForce(std::uint64_t timestep) override;
    hoomd::PDataFlags getRequestedPDataFlags() override;
    bool isMomentumConserving() const override { return false; }
    hoomd::Scalar getTranslationalDOF(std::shared_ptr<hoomd::ParticleGroup> query) override;
    hoomd::Scalar getRotationalDOF(std::shared_ptr<hoomd::ParticleGroup> query) override;
    void set_integrator(std::shared_ptr<hoomd::Integrator> integrator);
    void notifyDetach() { pairs_.reset(); }

    /// −(1/V) Σ r_ij F_ij of the integrator's forces, in the laboratory's frame; and the places in
    /// its list of the forces that give no virial.
    std::pair<Symmetric, std::vector<std::size_t>> stress(std::uint64_t timestep);

    /// The force on each obstacle, in the order of their tags.
    std::vector<Vec3> loads();
    /// The tag and the type of each.
    std::vector<std::array<std::uint32_t, 2>> obstacles();

    /// The type of the largest beads in the group, unless it is empty.
    std::optional<unsigned> largest_type() const;

    /// Brought up to date with the group and the forces; on several ranks, as the last call left
    /// it.
    Stepper& stepper();
    /// On the first rank, or `everywhere`. Unless it is to be `current`, it is that of the last
    /// call.
    std::vector<double> save(bool everywhere = false, bool current = true);
    /// Of the beads.
    std::pair<double, double> radius_range() const;
    bool uses_list() const { return pairs_ && pairs_->serves(device()); }

  private:
    Device* device() const { return parameters_.request.device.get(); }
    const Ranks& ranks() const { return domains_.ranks; }
    bool keeps_hydrodynamics(const Parameters& parameters) const;
    void apply(const Parameters& parameters, std::optional<std::vector<double>> state);
    bool read_particles();
    bool read_members(hoomd::ParticleGroup& group);
    std::vector<std::uint32_t> number_beads();
    bool has_outsiders() const;
    void describe_forces(std::uint64_t timestep, bool afresh);
    void begin_run(std::uint64_t timestep);
    bool diameters_hold() const;
    std::vector<double> read_radii(const std::vector<std::uint32_t>& tags);
    void drop_stepper();
    void make_stepper();
    void refuse_unsupported();
    void refuse_other_box_change(std::uint64_t timestep);
    void place_flow();
    void synchronise();
    void synchronise_on_ranks(hoomd::Integrator& integrator, bool is_first, std::uint64_t timestep);
    void prepare(const StepSettings& settings);
    void prepare_as_last_run();
    StepSettings unchecked_settings_at(std::uint64_t timestep) const;
    double friction() const;
    StepSettings settings_at(std::uint64_t timestep) const;
    void write_particles(double kT, const NoiseKey& key);
    void turn_particles(const StepSettings& settings, const Deformation& change);
    void take_step(std::uint64_t timestep);
    void report(std::uint64_t timestep);
    void report_extent();

    std::weak_ptr<hoomd::Integrator> integrator_;
    HoomdDomains domains_;
    HoomdObstacles obstacles_;
    std::optional<HoomdPairs> pairs_;
    std::optional<HoomdBonds> bonds_;
    Propulsion propulsion_;
    std::shared_ptr<Placement> placement_;
    Survey survey_;
    Describe describe_;
    std::shared_ptr<const Interactions> interactions_;
    std::vector<const void*> described_; ///< the forces
    std::uint64_t describe_every_ = 0;
    Branching branching_ = Branching::none;
    Parameters parameters_;
    StepSettings last_settings_;
    History history_;
    std::unique_ptr<Stepper> stepper_;
    Configuration configuration_;
    Shared<std::uint32_t> bead_of_tag_, type_of_bead_;
    std::vector<bool> types_present_;
    std::vector<double> radii_, least_radii_; ///< the range in each type that is present
    Shared<Vec3> rotational_gammas_;
    Box box_left_; ///< by the last step, or found at the start of the run
    double list_reach_ = 0;
    bool disturbed_ = false; ///< whether something else has moved particles since the last step
    bool stepping_ = false, stepped_ = false, surveyed_ = false;
    Scheme announced_ = Scheme::automatic;
    std::bitset<BlockLimit::causes> announced_limits_;
    bool warned_ = false, warned_of_interval_ = false, warned_of_bonds_ = false,
         warned_of_extent_ = false;
};

} // namespace ewaldbd

// HOOMD's bonds as the guard sees them: the ranges of FENEWCA and Tether springs, in the state's
// own bonds and in meshes.
#pragma once

#include <optional>

#include <hoomd/ForceCompute.h>
#include <hoomd/MeshGroupData.h>

#include "core/dynamics/stepper.hpp"

namespace ewaldbd {

using Forces = std::vector<std::shared_ptr<hoomd::ForceCompute>>;

class HoomdBonds {
  public:
    HoomdBonds(std::shared_ptr<hoomd::SystemDefinition> system, Ranks ranks,
               std::shared_ptr<Device> device)
        : system_(std::move(system)), ranks_(std::move(ranks)), device_(device),
          shared_ranges_(device) {}

    /// Sets the configuration's bonds, from its positions. It runs every step, since forces can be
    /// added and their parameters changed at any time. With `all`, the state's bonds are listed
    /// even where their range has no limit.
    void read(const Forces& forces, bool all, const std::uint32_t* bead_of_tag, const Loops& loops,
              Configuration& configuration);

    /// Follows `read` on several ranks: joins their scales, and lists the bonds between them.
    void share(Configuration& configuration);
    /// Whether a bond that was shared has an end of which this rank has no ghost.
    bool lacks_ghosts() const { return last_end_ == 0xFFFFFFFF; }
    /// Or one that is a ghost.
    bool uses_ghosts() const {
        return last_end_ && *last_end_ >= system_->getParticleData()->getN();
    }

    /// The most that any spring of a limited range can stretch to; 0 without one.
    double longest() const;

    /// The tags of a bond that nearly spans half the box, and that no spring keeps shorter.
    std::optional<std::array<unsigned, 2>> nearly_folded(const Box& box) const;

    /// Of the state's bonds.
    Branching branching() const;

    /// Throws if the images of two bonded beads put them in different copies of the box.
    void require_whole(const std::uint32_t* bead_of_tag, const Configuration& configuration) const;

  private:
    /// One force's bonds, and the place of its first type among the ranges.
    struct Source {
        std::variant<hoomd::BondData*, hoomd::MeshBondData*> bonds;
        std::size_t first_range;
    };

    template <class Evaluator, class Bonds> void add_if_kind(const hoomd::ForceCompute& force);
    template <class Bonds>
    void list_crossings(Bonds& bonds, std::size_t source, std::size_t first,
                        Configuration& configuration);
    bool is_limited(unsigned type) const;

    std::shared_ptr<hoomd::SystemDefinition> system_;
    Ranks ranks_;
    std::optional<unsigned> last_end_; ///< the highest index of a particle that is not a bead here
    std::shared_ptr<Device> device_;
    std::vector<Source> sources_;
    std::vector<BondRange> ranges_, ranges_shared_last_;
    Shared<BondRange> shared_ranges_;
};

} // namespace ewaldbd

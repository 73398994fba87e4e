#include "virial.hpp"

#include <hoomd/md/ActiveForceCompute.h>
#include <hoomd/md/ConstantForceCompute.h>

#include "arrays.hpp"

namespace ewaldbd {
namespace {

/// What decides whether a force is evaluated again, and what the next step would take from it.
struct Inside : hoomd::ForceCompute {
    static auto cache(hoomd::ForceCompute& f) {
        return std::tie(f.*&Inside::m_computed_flags, f.*&Inside::m_particles_sorted,
                        f.*&Inside::m_last_computed, f.*&Inside::m_first_compute,
                        f.*&Inside::m_force, f.*&Inside::m_torque);
    }
};

/// While it lives, the force computes its virial. Afterwards the force is as it was.
class VirialScope {
  public:
    VirialScope(hoomd::ForceCompute& force, hoomd::ParticleData& particles)
        : force_(force), particles_(particles), flags_(particles.getFlags()),
          cache_(copied(Inside::cache(force))) {
        particles.setFlags(hoomd::PDataFlags(flags_).set(hoomd::pdata_flag::pressure_tensor));
    }
    VirialScope(const VirialScope&) = delete;
    ~VirialScope() {
        Inside::cache(force_) = std::move(cache_);
        particles_.setFlags(flags_);
    }

  private:
    template <class... T> static std::tuple<T...> copied(const std::tuple<T&...>& values) {
        return values;
    }

    hoomd::ForceCompute& force_;
    hoomd::ParticleData& particles_;
    hoomd::PDataFlags flags_;
    decltype(copied(Inside::cache(force_))) cache_;
};

std::optional<Symmetric> summed(hoomd::ForceCompute& force, unsigned count, const Ranks& ranks) {
    const auto virials = reading(force.getVirialArray());
    const std::size_t pitch = force.getVirialArray().getPitch();
    Symmetric sum{};
    bool given = false;
    for (unsigned k = 0; k < sum.size(); ++k) {
        sum[k] = force.getExternalVirial(k);
        given |= sum[k] != 0;
        for (unsigned i = 0; i < count; ++i) {
            sum[k] += virials.data[k * pitch + i];
            given |= virials.data[k * pitch + i] != 0;
        }
    }
    const auto forces = reading(force.getForceArray());
    const auto acts = [](const hoomd::Scalar4& f) { return f.x != 0 || f.y != 0 || f.z != 0; };
    if (!ranks.any(given) && ranks.any(std::any_of(forces.data, forces.data + count, acts)))
        return {};
    ranks.sum(sum.data(), sum.size());
    return sum;
}

/// These give no virial, and an evaluation would leave a trace: Constant takes up a new parameter
/// only once, and ActiveOnManifold turns the particles.
bool is_body_force(const hoomd::ForceCompute& force) {
    return dynamic_cast<const hoomd::md::ConstantForceCompute*>(&force) ||
           dynamic_cast<const hoomd::md::ActiveForceCompute*>(&force);
}

} // namespace

bool predates_sort(hoomd::ForceCompute& force) {
    return std::get<1>(Inside::cache(force));
}

std::optional<Symmetric> virial_of(hoomd::ForceCompute& force, hoomd::ParticleData& particles,
                                   std::uint64_t timestep, const Ranks& ranks) {
    const auto [flags, sorted, last, never, forces, torques] = Inside::cache(force);
    const bool at_hand =
        flags[hoomd::pdata_flag::pressure_tensor] && !sorted && !never && last == timestep;
    if (!ranks.any(!at_hand) || is_custom(force) || is_body_force(force))
        return summed(force, particles.getN(), ranks);
    const VirialScope scope(force, particles);
    force.compute(timestep);
    return summed(force, particles.getN(), ranks);
}

} // namespace ewaldbd

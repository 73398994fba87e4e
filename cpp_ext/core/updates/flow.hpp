// Homogeneous flow for unlimited strain. The box deforms with the fluid, and is replaced by a less
// tilted box of the same lattice whenever there is one.
//
// Shear gives Lees-Edwards boundaries, and extension needs the lattices of lattices.hpp. HOOMD's
// box must be triangular, so those are held in a frame that is rotated from the laboratory's.
//
// Shear that follows planar extension acts in the laboratory's frame too. That lattice has no edge
// along the flow, so it gets ever thinner; at a limit, the sample is turned to give it one.
#pragma once

#include <array>
#include <utility>

#include "core/ranks/state.hpp"
#include "lattices.hpp"

namespace ewaldbd {

enum class FlowKind { none, shear, planar_extension, oscillatory, uniaxial_extension };
constexpr const char* flow_names[] = {"none", "shear", "planar_extension", "oscillatory",
                                      "uniaxial_extension"};

struct FlowField {
    FlowKind kind = FlowKind::none;
    double strength = 0; ///< the rate, or the amplitude of the strain
    double frequency = 0;
    double shear = 0; ///< that is mixed into planar extension, as a multiple of its rate
    /// Outside these steps the fluid rests, in the flow's frame.
    std::uint64_t begin = 0, end = UINT64_MAX;

    bool stretches() const {
        return kind == FlowKind::planar_extension || kind == FlowKind::uniaxial_extension;
    }
    double peak_rate() const {
        return std::fabs(strength) * (frequency > 0 ? frequency : std::fmax(1, std::fabs(shear)));
    }
};

/// One step's change of frame and box.
struct Deformation {
    Box box;
    Matrix3 affine{};          ///< moves positions with the fluid, into the new frame
    Matrix3 rotation{};        ///< takes other vectors into the new frame
    Matrix3 images{};          ///< renumbers the images
    double fluid_rotation = 0; ///< about z: half the vorticity, times Δt
    bool remapped = false, turned = false;
};

/// xx, xy, xz, yy, yz, zz
using Symmetric = std::array<double, 6>;

/// How a box lies in the laboratory. Planar flows turn it by `angle` about z, and others by
/// `tumble`.
struct Pose {
    double angle = 0;
    Matrix3 tumble;
    PlanarLattice planar;
    UniaxialLattice uniaxial;

    /// Takes a held vector into the laboratory's frame.
    Matrix3 frame() const { return tumble * turn_about_z(angle); }
};

/// The pose of a box that has flowed.
struct Placement {
    Box box;
    Pose pose;

    bool describes(const Box& other) const;
};

class Flow {
  public:
    const FlowField& field() const { return field_; }
    bool active() const { return field_.kind != FlowKind::none; }

    /// Throws if the box does not suit the flow.
    void set(const FlowField& field, const Box& box);

    /// Before a saved state is restored, so that `set` then continues it.
    void adopt(const FlowField& field) { field_ = field; }

    /// For a later flow to go on from, by `follow` and then `set`.
    Placement placement(const Box& box) const { return {box, pose_}; }
    void follow(const Placement& placement, const Box& box);

    /// Shear after extension keeps the box wider than `least_width`.
    Deformation advance(const Box& box, std::uint64_t step, double dt, double least_width);

    /// The angle by which a strained sample had to be turned in the laboratory since the last call.
    double take_forced_turn() { return std::exchange(forced_turn_, 0); }

    double strain() const { return strain_; }
    /// For how long the flow has acted since its kind or frequency last changed.
    double time() const { return time_; }
    const Pose& pose() const { return pose_; }
    Symmetric in_laboratory(const Symmetric& tensor) const;

    void exchange(StateStream& stream, int version);

  private:
    Deformation shear(const Box& box, double strain) const;
    Deformation shear_across(const Box& box, double strain, double least_width);
    Deformation extend(const Box& box, double strain);
    Deformation rebox(const Box& box, const Matrix3& deformation, const Matrix3& basis);
    Matrix3 carried(const Box& box, const Matrix3& deformation) const;
    Matrix3 lattice(const Box& box) const;
    void start_extension(const Box& box);
    void force_pose(const Pose& pose);
    bool is_uniaxial() const { return field_.kind == FlowKind::uniaxial_extension; }

    FlowField field_;
    Pose pose_;
    double strain_ = 0, time_ = 0, forced_turn_ = 0;
    bool follows_ = false; ///< whether an earlier flow has strained the sample
};

} // namespace ewaldbd

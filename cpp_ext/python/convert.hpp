// Conversions between Python and the core, shared by the two extension modules.
#pragma once

#include <optional>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "core/dynamics/stepper.hpp"
#include "core/support/text.hpp"

namespace ewaldbd {

template <class T>
using Array = pybind11::array_t<T, pybind11::array::c_style | pybind11::array::forcecast>;
/// The kind, the strength, and the frequency or else FlowField::shear.
using FlowTuple = std::tuple<std::string, double, double>;
using StepRange = std::pair<std::uint64_t, std::optional<std::uint64_t>>;

template <class Enum, std::size_t n>
Enum named(const char* what, const std::string& name, const char* const (&names)[n]) {
    for (std::size_t i = 0; i < n; ++i)
        if (name == names[i])
            return Enum(i);
    throw std::invalid_argument(text(what, " = '", name, "' is not known."));
}

/// Lets Python handle its signals in the midst of a long step.
inline void watch_signals() {
    ThreadPool::watcher = [] {
        const pybind11::gil_scoped_acquire acquire;
        if (PyErr_CheckSignals())
            throw pybind11::error_already_set();
        pybind11::module_::import("hoomd_ewaldbd._long_steps").attr("look_up")();
    };
}

inline Request to_request(double tolerance, const std::string& algorithm, double cutoff,
                          const std::string& wave, std::optional<bool> whiten = {}) {
    Request request;
    if (whiten)
        request.parents = *whiten ? most_parents : unwhitened;
    request.tolerance = tolerance;
    request.algorithm = named<Algorithm>("algorithm", algorithm, algorithm_names);
    request.wave = named<Wave>("wave", wave, wave_names);
    request.cutoff = cutoff;
    return request;
}

/// The same on the device that a capsule from `_gpu` makes; None is the CPU, and so is "none".
inline Request on_device(Request request, const pybind11::object& device) {
    if (device.is_none() || request.algorithm == Algorithm::none)
        return request;
    const void* factory = PyCapsule_GetPointer(device.ptr(), device_capsule);
    if (!factory)
        throw pybind11::error_already_set();
    request.device = (*static_cast<const DeviceFactory*>(factory))();
    if (request.algorithm == Algorithm::automatic)
        request.algorithm = Algorithm::split;
    if (request.wave == Wave::automatic)
        request.wave = Wave::grid;
    return request;
}

inline FlowField to_flow(const FlowTuple& flow, const StepRange& steps) {
    const auto& [kind, strength, third] = flow;
    FlowField field{named<FlowKind>("flow kind", kind, flow_names), strength};
    (field.stretches() ? field.shear : field.frequency) = third;
    field.begin = steps.first;
    field.end = steps.second.value_or(field.end);
    return field;
}

template <class T, class Row, class A> Array<T> table(const std::vector<Row, A>& values) {
    return Array<T>({values.size(), sizeof(Row) / sizeof(T)},
                    reinterpret_cast<const T*>(values.data()));
}

inline Array<double> to_array(const std::vector<double>& values) {
    return Array<double>(pybind11::ssize_t(values.size()), values.data());
}

inline pybind11::dict describe(const Mobility& mobility) {
    using namespace pybind11::literals;
    const Plan& plan = mobility.plan();
    const Chebyshev& root = mobility.root();
    const Timings& t = mobility.timings;
    const double unit = mobility.beads().unit;
    const Algorithm algorithm = plan.beads ? plan.algorithm : mobility.request().algorithm;
    const auto& device = mobility.request().device;
    return pybind11::dict(
        "device"_a = device ? device->name() : "cpu",
        "algorithm"_a = algorithm_names[int(algorithm)], "wave"_a = wave_names[int(plan.wave)],
        "precision"_a = plan.single_precision ? "single" : "double",
        "instruction_set"_a = mobility.instructions().name, "threads"_a = mobility.threads(),
        "cutoff"_a = std::isfinite(plan.splitting.cutoff) ? plan.splitting.cutoff * unit : 0.0,
        "wave_cutoff"_a = plan.splitting.wave_cutoff / unit, "grid"_a = plan.grid,
        "window"_a = plan.window.support, "modes"_a = std::llround(plan.modes),
        "pairs_per_bead"_a = std::max(0.0, mobility.neighbours() - 1),
        "error_estimate"_a = plan.error_estimate, "terms"_a = root.terms(),
        "noise_error"_a = root.error(),
        "eigenvalue_bounds"_a = std::array{root.state().bounds.low, root.state().bounds.high},
        "bound_renewals"_a = std::llround(root.state().renewals), "memory"_a = plan.memory,
        "step_estimate"_a = plan.seconds,
        "fields"_a = plan.wave == Wave::none ? 0 : plan.radii.size(),
        "large_radii"_a = plan.large.radii.size(),
        "enclosure"_a = plan.enclosure.periodic
                            ? std::array{plan.enclosure.lx * unit, plan.enclosure.ly * unit,
                                         plan.enclosure.lz * unit}
                            : std::array<double, 3>{},
        "free_modes"_a = plan.free_modes.size(), "whitened"_a = plan.parents > 0,
        "seconds"_a =
            pybind11::dict("neighbours"_a = t.neighbours, "near"_a = t.near, "root"_a = t.root,
                           "spread"_a = t.spread, "fft"_a = t.fft, "interpolate"_a = t.interpolate,
                           "direct"_a = t.direct, "forces"_a = t.forces));
}

inline pybind11::dict describe(const Mobility& mobility, const Obstacles& obstacles) {
    pybind11::dict info = describe(mobility);
    info["obstacles"] = obstacles.fixture().beads.size();
    info["obstacle_iterations"] = obstacles.resistance().iterations();
    info["mean_flow"] = obstacles.resistance().mean_is_free() ? "free" : "zero";
    info["seconds"]["obstacles"] = obstacles.seconds;
    return info;
}

inline pybind11::dict describe(const Stepper& stepper) {
    const History& history = stepper.history;
    pybind11::dict info = stepper.obstacles ? describe(stepper.mobility, *stepper.obstacles)
                                            : describe(stepper.mobility);
    info["scheme"] = scheme_names[int(history.scheme)];
    info["limited_forces"] = history.counts.limited_forces;
    info["guarded_bonds"] = history.counts.guarded_bonds;
    info["bead_steps"] = history.counts.bead_steps;
    const GuardShares shares = stepper.guard_shares();
    info["guard_share"] = shares.mean;
    info["guard_worst_share"] = shares.worst;
    info["guard_worst_bead"] = shares.worst_bead;
    info["guard_biases"] = shares.biases;
    info["guard_warning"] = shares.warning();
    info["mobility_interval"] = stepper.interval();
    info["block_limit"] = stepper.block_limit().name();
    info["block_reason"] = stepper.block_reason();
    info["block_warning"] = stepper.block_warning();
    info["last_fall_back"] = history.setback.last();
    info["loose_steps"] = history.loose_steps;
    const Ranks& ranks = stepper.mobility.beads().ranks;
    info["ranks"] = ranks.size();
    if (const Traffic sent = ranks.traffic(); !ranks.alone())
        info["traffic"] = pybind11::dict(pybind11::arg("messages") = sent.messages,
                                         pybind11::arg("bytes") = sent.bytes,
                                         pybind11::arg("collectives") = sent.collectives,
                                         pybind11::arg("seconds") = sent.seconds);
    info["strain"] = history.flow.strain();
    info["flow_time"] = history.flow.time();
    info["flow_phase"] = history.flow.time() * history.flow.field().frequency;
    info["flow_angle"] = history.flow.pose().angle;
    const Quaternion q = quaternion_of(history.flow.pose().frame());
    info["flow_orientation"] = std::array{q.s, q.v.x, q.v.y, q.v.z};
    return info;
}

} // namespace ewaldbd

// The Python module `_core`. Arguments are checked in Python; here only shapes are, for safety.
#include <numeric>

#include "convert.hpp"
#include "core/engine.hpp"
#include "core/machine.hpp"

namespace ewaldbd {
namespace {

namespace py = pybind11;
using namespace py::literals;
using BoxTuple = std::optional<std::array<double, 6>>;

Box to_box(const BoxTuple& b) {
    return b ? Box{(*b)[0], (*b)[1], (*b)[2], (*b)[3], (*b)[4], (*b)[5], true} : Box{};
}

template <class Row, class T>
const Row* rows(const char* name, const Array<T>& array, std::size_t count) {
    constexpr auto width = py::ssize_t(sizeof(Row) / sizeof(T));
    if (array.size() != py::ssize_t(count) * width ||
        (count && array.shape(array.ndim() - 1) != width))
        throw std::invalid_argument(text(name, " must have shape (", count, ", ", width, ")."));
    return reinterpret_cast<const Row*>(array.data());
}

template <class T, class Row, class A> Array<T> table(const std::vector<Row, A>& values) {
    return Array<T>({values.size(), sizeof(Row) / sizeof(T)},
                    reinterpret_cast<const T*>(values.data()));
}

Beads numbered_beads(const Array<double>& radii) {
    std::vector<std::uint32_t> ids(std::size_t(radii.size()));
    std::iota(ids.begin(), ids.end(), 0);
    return make_beads(std::move(ids), radii.data());
}

/// An input where the mobility can read it: in place on the CPU, and otherwise a copy.
class Input {
  public:
    Input(const Mobility& m, const char* name, const Array<double>& array)
        : data_(rows<Vec3>(name, array, m.beads().size())), copy_(m.request().device) {
        if (m.request().device)
            copy_.assign(data_, data_ + m.beads().size());
    }
    const Vec3* data() const { return copy_.empty() ? data_ : copy_.data(); }

  private:
    const Vec3* data_;
    Shared<Vec3> copy_;
};

/// Calls fill(out) without the GIL, on a new array of one vector a bead.
template <class Fill> Array<double> bead_vectors(const Mobility& mobility, Fill fill) {
    Array<double> result({mobility.beads().size(), std::size_t(3)});
    Vec3* out = reinterpret_cast<Vec3*>(result.mutable_data());
    {
        const py::gil_scoped_release release;
        const auto& device = mobility.request().device;
        Shared<Vec3> copy(device ? mobility.beads().size() : 0, device);
        fill(device ? copy.data() : out);
        std::copy(copy.begin(), copy.end(), out);
    }
    return result;
}

auto product(void (Mobility::*method)(const Vec3*, Vec3*)) {
    return [method](Mobility& m, const Array<double>& vectors) {
        const Input in(m, "The vector", vectors);
        return bead_vectors(m, [&](Vec3* out) { (m.*method)(in.data(), out); });
    };
}

void export_mobility(py::module_& module) {
    py::class_<Mobility>(module, "Mobility")
        .def(py::init([](const BoxTuple& box, const Array<double>& positions,
                         const Array<double>& radii, double tolerance, const std::string& algorithm,
                         int threads, double cutoff, const std::string& wave,
                         const py::object& device) {
                 auto m = std::make_unique<Mobility>(
                     on_device(to_request(tolerance, algorithm, cutoff, wave), device), threads,
                     numbered_beads(radii));
                 m->update(to_box(box), Input(*m, "positions", positions).data());
                 return m;
             }),
             py::kw_only(), "box"_a, "positions"_a, "radii"_a, "tolerance"_a, "algorithm"_a,
             "threads"_a, "cutoff"_a, "wave"_a, "device"_a = py::none())
        .def("update",
             [](Mobility& m, const BoxTuple& box, const Array<double>& positions) {
                 const Input r(m, "positions", positions);
                 const py::gil_scoped_release release;
                 m.update(to_box(box), r.data());
             })
        .def("forget", &Mobility::forget)
        .def("apply", product(&Mobility::apply))
        .def("sqrt_apply", product(&Mobility::sqrt_apply))
        .def("polynomial_apply", product(&Mobility::polynomial_apply))
        .def("sample",
             [](Mobility& m, std::uint64_t seed, std::uint64_t step) {
                 return bead_vectors(m, [&](Vec3* out) { m.sample({seed, step}, out); });
             })
        .def_property_readonly("info", [](const Mobility& m) { return describe(m); });
}

std::unique_ptr<Engine>
make_engine(const BoxTuple& box, const Array<double>& positions, const Array<std::int32_t>& images,
            const Array<std::uint32_t>& bonds, const Array<double>& radii, double viscosity,
            double kT, double dt, std::uint64_t seed, double stiffness, double max_length,
            double wca_epsilon, double wca_sigma, const std::string& algorithm, double tolerance,
            const std::string& scheme, int threads, const FlowTuple& flow, double cutoff,
            const std::string& wave, const py::object& device) {
    const Request request = on_device(to_request(tolerance, algorithm, cutoff, wave), device);
    Beads beads = numbered_beads(radii);
    const std::size_t n = beads.size(), bond_count = std::size_t(bonds.size()) / 2;
    Configuration start(request.device);
    start.box = to_box(box);
    start.positions.resize(n);
    start.images.resize(n);
    std::copy_n(rows<Vec3>("positions", positions, n), n, start.positions.begin());
    std::copy_n(rows<Image>("images", images, n), n, start.images.begin());
    const auto* ends = rows<std::uint32_t[2]>("bonds", bonds, bond_count);
    start.bonds.reserve(bond_count);
    for (std::size_t i = 0; i < bond_count; ++i)
        start.bonds.push_back({ends[i][0], ends[i][1], max_length, {}});
    StepSettings settings;
    settings.scheme = named<Scheme>("scheme", scheme, scheme_names);
    settings.kT = kT;
    settings.dt = dt;
    settings.gamma = 6 * pi * viscosity * beads.unit;
    settings.key.seed = seed;
    const Model model{{stiffness, 1 / (max_length * max_length)}, {wca_epsilon, wca_sigma}};
    return std::make_unique<Engine>(std::move(start), model, settings, to_flow(flow), request,
                                    threads, std::move(beads));
}

void export_engine(py::module_& module) {
    py::class_<Engine>(module, "Engine")
        .def(py::init(&make_engine), py::kw_only(), "box"_a, "positions"_a, "images"_a, "bonds"_a,
             "radii"_a, "viscosity"_a, "kT"_a, "dt"_a, "seed"_a, "stiffness"_a, "max_length"_a,
             "wca_epsilon"_a, "wca_sigma"_a, "algorithm"_a, "tolerance"_a, "scheme"_a, "threads"_a,
             "flow"_a, "cutoff"_a = 0.0, "wave"_a = "auto", "device"_a = py::none())
        .def(
            "advance",
            [](Engine& e, std::uint64_t steps, std::uint64_t stress_every) {
                std::vector<Symmetric> samples;
                {
                    const py::gil_scoped_release release;
                    e.advance(steps, stress_every, samples);
                }
                return table<double>(samples);
            },
            "steps"_a, "stress_every"_a = 0)
        .def_property(
            "step", [](Engine& e) { return e.step(); },
            [](Engine& e, std::uint64_t step) { e.step() = step; })
        .def_property(
            "state", [](Engine& e) { return to_array(e.stepper().save()); },
            [](Engine& e, const Array<double>& state) {
                e.stepper().restore({state.data(), state.data() + state.size()});
            })
        .def_property_readonly("box",
                               [](const Engine& e) {
                                   const Box& b = e.configuration().box;
                                   return b.periodic
                                              ? BoxTuple({b.lx, b.ly, b.lz, b.xy, b.xz, b.yz})
                                              : std::nullopt;
                               })
        .def_property_readonly(
            "positions", [](const Engine& e) { return table<double>(e.configuration().positions); })
        .def_property_readonly(
            "images", [](const Engine& e) { return table<std::int32_t>(e.configuration().images); })
        .def_property_readonly("forces", [](Engine& e) { return table<double>(e.forces()); })
        .def_property_readonly("energy", &Engine::energy)
        .def_property_readonly("stress",
                               [](Engine& e) { return Array<double>(6, e.stress().data()); })
        .def_property_readonly("info", [](Engine& e) { return describe(e.stepper()); });
}

} // namespace
} // namespace ewaldbd

PYBIND11_MODULE(_core, module) {
    using namespace ewaldbd;
    module.attr("MAX_RADII") = max_species;
    module.def("instruction_set", [] { return instruction_set().name; });
    module.def("instruction_sets", [] {
        std::vector<std::string> names;
        for (const InstructionSet* set : instruction_sets())
            names.emplace_back(set->name);
        return names;
    });
    module.def("available_threads", available_threads);
    module.def("available_memory", available_memory);
    export_mobility(module);
    export_engine(module);
}

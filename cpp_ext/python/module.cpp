// The Python module `_core`. Arguments are checked in Python; here only shapes are, for safety.
#include <numeric>

#include "convert.hpp"
#include "core/dynamics/engine.hpp"
#include "core/support/machine.hpp"

namespace ewaldbd {
namespace {

namespace py = pybind11;
using namespace py::literals;
/// The spacing of the nodes, and their rows of force and energy.
using TableTuple = std::optional<std::pair<double, Array<double>>>;
/// The laws as ε, σ and table; the law of each pair of types; and each bead's type.
using TypedTuple = std::tuple<std::vector<std::tuple<double, double, TableTuple>>,
                              Array<std::uint32_t>, Array<std::uint32_t>>;
/// The stiffness, the most that it stretches, its rest length, its table and that table's scale.
using SpringTuple = std::tuple<double, double, double, TableTuple, double>;
/// Rows of three beads, and the strength of each.
using BendTuple = std::pair<Array<std::uint32_t>, Array<double>>;
/// The fixed beads, the velocity of each, the pressure gradient, and the rule for the mean flow.
using FixtureTuple =
    std::tuple<Array<std::uint32_t>, Array<double>, std::array<double, 3>, std::string>;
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

RadialTable to_table(const TableTuple& table) {
    if (!table)
        return {};
    const auto nodes = std::max<std::size_t>(2, std::size_t(table->second.size()) / 2);
    return {*rows<double[2]>("A law's table", table->second, nodes), int(nodes), table->first};
}

std::vector<std::uint32_t> indices(const char* name, const Array<std::uint32_t>& array,
                                   std::size_t count, std::size_t limit) {
    const std::uint32_t* first = array.data();
    if (std::size_t(array.size()) != count ||
        std::any_of(first, first + count, [&](std::uint32_t i) { return i >= limit; }))
        throw std::invalid_argument(text(name, " must be ", count, " numbers below ", limit, "."));
    return {first, first + count};
}

TypedPairs to_typed_pairs(const TypedTuple& typed, std::size_t beads) {
    const auto& [given, law_of, type_of] = typed;
    std::vector<PairLaw> laws;
    for (const auto& [epsilon, sigma, table] : given)
        laws.push_back({{epsilon, sigma}, to_table(table)});
    const auto types = std::size_t(law_of.shape(0));
    return {laws, types, indices("The laws of pairs", law_of, types * types, laws.size()),
            indices("The types of beads", type_of, beads, types)};
}

std::vector<Bend> to_bends(const BendTuple& given, std::size_t beads) {
    std::vector<Bend> bends(std::size_t(given.second.size()));
    const auto ends = indices("The beads of angles", given.first, 3 * bends.size(), beads);
    for (std::size_t i = 0; i < bends.size(); ++i)
        bends[i] = {ends[3 * i], ends[3 * i + 1], ends[3 * i + 2], given.second.data()[i]};
    return bends;
}

Fixture to_fixture(const FixtureTuple& given, std::size_t beads) {
    const auto& [fixed, velocities, g, mean_flow] = given;
    const auto n = std::size_t(fixed.size());
    const Vec3* each = rows<Vec3>("The velocities of fixed beads", velocities, n);
    return {indices("The fixed beads", fixed, n, beads),
            {each, each + n},
            {g[0], g[1], g[2]},
            named<MeanFlow>("mean_flow", mean_flow, mean_flow_names)};
}

template <std::size_t n> py::tuple to_tuple(const char* const (&names)[n]) {
    return py::cast(std::vector<std::string>(names, names + n));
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
template <class Fill> Array<double> bead_vectors(Mobility& mobility, Fill fill) {
    Array<double> result({mobility.beads().size(), std::size_t(3)});
    Vec3* out = reinterpret_cast<Vec3*>(result.mutable_data());
    {
        const py::gil_scoped_release release;
        const auto& device = mobility.request().device;
        Shared<Vec3> copy(device ? mobility.beads().size() : 0, device);
        fill(device ? copy.data() : out);
        mobility.loops().wait();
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
                         std::optional<bool> whiten, const py::object& device) {
                 auto m = std::make_unique<Mobility>(
                     on_device(to_request(tolerance, algorithm, cutoff, wave, whiten), device),
                     threads, numbered_beads(radii));
                 const Finish finish(m->loops().device);
                 m->update(to_box(box), Input(*m, "positions", positions).data());
                 m->count_update();
                 return m;
             }),
             py::kw_only(), "box"_a, "positions"_a, "radii"_a, "tolerance"_a, "algorithm"_a,
             "threads"_a, "cutoff"_a, "wave"_a, "whiten"_a = py::none(), "device"_a = py::none())
        .def("update",
             [](Mobility& m, const BoxTuple& box, const Array<double>& positions) {
                 const Input r(m, "positions", positions);
                 const py::gil_scoped_release release;
                 const Finish finish(m.loops().device);
                 m.update(to_box(box), r.data());
                 m.count_update();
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

/// The mobility of free beads among fixed ones.
struct Resisted {
    Resisted(const Request& request, int threads, Beads beads, Fixture fixture)
        : all(among_obstacles(request), threads, std::move(beads)),
          obstacles(all, request, std::move(fixture)) {}

    void update(const BoxTuple& box, const Array<double>& positions) {
        const Input r(all, "positions", positions);
        const py::gil_scoped_release release;
        all.update(to_box(box), r.data());
        all.count_update();
        obstacles.update(to_box(box), r.data());
    }

    Mobility all;
    Obstacles obstacles;
};

auto product(void (Obstacles::*method)(const Vec3*, Vec3*)) {
    return [method](Resisted& m, const Array<double>& vectors) {
        const Input in(m.all, "The vector", vectors);
        return bead_vectors(m.all, [&](Vec3* out) { (m.obstacles.*method)(in.data(), out); });
    };
}

void export_resisted(py::module_& module) {
    py::class_<Resisted>(module, "Resisted")
        .def(py::init([](const BoxTuple& box, const Array<double>& positions,
                         const Array<double>& radii, const FixtureTuple& fixture, double tolerance,
                         const std::string& algorithm, int threads, double cutoff,
                         const std::string& wave) {
                 Fixture fixed = to_fixture(fixture, std::size_t(radii.size()));
                 if (fixed.beads.empty())
                     throw std::invalid_argument("Resisted needs a fixed bead.");
                 auto m =
                     std::make_unique<Resisted>(to_request(tolerance, algorithm, cutoff, wave),
                                                threads, numbered_beads(radii), std::move(fixed));
                 m->update(box, positions);
                 return m;
             }),
             py::kw_only(), "box"_a, "positions"_a, "radii"_a, "fixture"_a, "tolerance"_a,
             "algorithm"_a, "threads"_a, "cutoff"_a, "wave"_a)
        .def("update", &Resisted::update)
        .def("forget", [](Resisted& m) { m.all.forget(); })
        .def("apply", product(&Obstacles::apply))
        .def("sqrt_apply", product(&Obstacles::sqrt_apply))
        .def("sample",
             [](Resisted& m, std::uint64_t seed, std::uint64_t step) {
                 return bead_vectors(m.all,
                                     [&](Vec3* out) { m.obstacles.sample({seed, step}, out); });
             })
        .def_property_readonly("info",
                               [](const Resisted& m) { return describe(m.all, m.obstacles); });
}

std::unique_ptr<Engine>
make_engine(const BoxTuple& box, const Array<double>& positions, const Array<std::int32_t>& images,
            const Array<std::uint32_t>& bonds, const Array<double>& radii, double viscosity,
            double kT, double dt, std::uint64_t seed, const std::vector<SpringTuple>& springs,
            const std::optional<Array<std::uint32_t>>& spring_of_bond,
            const std::optional<BendTuple>& bends, double wca_epsilon, double wca_sigma,
            const std::optional<TypedTuple>& typed_pairs, const TableTuple& pair_table,
            std::pair<double, double> gaussian, const std::string& algorithm, double tolerance,
            const std::string& scheme, int mobility_interval, int threads, const FlowTuple& flow,
            const StepRange& flow_steps, double cutoff, const std::string& wave,
            std::optional<bool> whiten, const py::object& device,
            const std::optional<FixtureTuple>& fixture) {
    const Request request =
        on_device(to_request(tolerance, algorithm, cutoff, wave, whiten), device);
    Beads beads = numbered_beads(radii);
    const std::size_t n = beads.size(), bond_count = std::size_t(bonds.size()) / 2;
    Configuration start(request.device);
    start.box = to_box(box);
    start.positions.resize(n);
    start.images.resize(n);
    std::copy_n(rows<Vec3>("positions", positions, n), n, start.positions.begin());
    std::copy_n(rows<Image>("images", images, n), n, start.images.begin());
    const auto* ends = rows<std::uint32_t[2]>("bonds", bonds, bond_count);
    Model model{{}, {{wca_epsilon, wca_sigma}, to_table(pair_table)}};
    model.gaussian = {gaussian.first, gaussian.second};
    std::vector<BondRange> ranges;
    for (const auto& [stiffness, most, rest, table, scale] : springs) {
        model.springs.push_back({stiffness, 1 / (most * most), rest, to_table(table), scale});
        ranges.push_back({most, rest, std::max(0.0, rest - most)});
    }
    if (spring_of_bond)
        model.spring_of_bond =
            indices("The springs of bonds", *spring_of_bond, bond_count, springs.size());
    start.bonds.reserve(bond_count);
    for (std::size_t i = 0; i < bond_count; ++i)
        start.bonds.push_back(
            {ends[i][0], ends[i][1], ranges.at(spring_of_bond ? model.spring_of_bond[i] : 0), {}});
    StepSettings settings;
    settings.scheme = named<Scheme>("scheme", scheme, scheme_names);
    settings.interval = mobility_interval;
    settings.kT = kT;
    settings.dt = dt;
    settings.gamma = 6 * pi * viscosity * beads.unit;
    settings.key.seed = seed;
    if (bends && request.device)
        throw std::invalid_argument("bends needs no device.");
    if (bends)
        model.bends = to_bends(*bends, n);
    if (typed_pairs && ((model.pair.acts() && !fixture) || request.device || n == 0))
        throw std::invalid_argument("typed_pairs needs beads, no other pair law and no device.");
    if (typed_pairs)
        model.typed.emplace(to_typed_pairs(*typed_pairs, n));
    return std::make_unique<Engine>(std::move(start), std::move(model), settings,
                                    to_flow(flow, flow_steps), request, threads, std::move(beads),
                                    fixture ? to_fixture(*fixture, n) : Fixture{});
}

void export_engine(py::module_& module) {
    py::class_<Engine>(module, "Engine")
        .def(py::init(&make_engine), py::kw_only(), "box"_a, "positions"_a, "images"_a, "bonds"_a,
             "radii"_a, "viscosity"_a, "kT"_a, "dt"_a, "seed"_a, "springs"_a,
             "spring_of_bond"_a = py::none(), "bends"_a = py::none(), "wca_epsilon"_a = 0.0,
             "wca_sigma"_a = 0.0, "typed_pairs"_a = py::none(), "pair_table"_a = py::none(),
             "gaussian"_a = std::pair(0.0, 0.0), "algorithm"_a, "tolerance"_a, "scheme"_a,
             "mobility_interval"_a = 0, "threads"_a, "flow"_a, "flow_steps"_a = StepRange{},
             "cutoff"_a = 0.0, "wave"_a = "auto", "whiten"_a = py::none(), "device"_a = py::none(),
             "fixture"_a = py::none())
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
            "state", [](Engine& e) { return to_array(e.save()); },
            [](Engine& e, const Array<double>& state) {
                e.restore({state.data(), state.data() + state.size()});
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
        .def_property_readonly("loads", [](Engine& e) { return table<double>(e.loads()); })
        .def_property_readonly("energy", &Engine::energy)
        .def_property_readonly("stress",
                               [](Engine& e) { return Array<double>(6, e.stress().data()); })
        .def_property_readonly("info", [](Engine& e) { return describe(e.stepper()); });
}

} // namespace
} // namespace ewaldbd

PYBIND11_MODULE(_core, module) {
    using namespace ewaldbd;
    watch_signals();
    module.attr("MAX_RADII") = max_species;
    module.attr("LONGEST_INTERVAL") = longest_interval;
    module.attr("MAX_RADIUS_RATIO") = int(max_radius_ratio);
    module.attr("MAX_BOXES") = max_boxes;
    module.attr("MAX_BEADS") = max_beads;
    module.attr("ALGORITHMS") = to_tuple(algorithm_names);
    module.attr("SCHEMES") = to_tuple(scheme_names);
    module.attr("MEAN_FLOWS") = to_tuple(mean_flow_names);
    module.attr("WAVES") = to_tuple(wave_names);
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
    export_resisted(module);
    export_engine(module);
}

// The Python module `_hoomd`. hoomd.md must be imported first: it holds the base class.
#include <pybind11/functional.h>

#include "described_forces.hpp"
#include "ewald_brownian.hpp"
#include "python/convert.hpp"

PYBIND11_MODULE(_hoomd, module) {
    using namespace ewaldbd;
    namespace py = pybind11;
    using namespace py::literals;

    watch_signals();
    module.attr("hoomd_version") = EWALDBD_HOOMD_VERSION;
    py::class_<Placement, std::shared_ptr<Placement>>(module, "Placement").def(py::init<>());
    using Pairs = std::vector<std::vector<TableTerm>>;
    py::class_<Interactions, std::shared_ptr<Interactions>>(module, "Interactions")
        .def(py::init([](const std::vector<DescribedBond>& bonds, const Pairs& pairs,
                         const Pairs& bonded_pairs, double bending, std::string unknown) {
            return Interactions{radials_of(bonds), radials_of(pairs), radials_of(bonded_pairs),
                                bending, std::move(unknown)};
        }));
    py::class_<Ranks>(module, "Ranks")
        .def(py::init([](const hoomd::MPIConfiguration& partition) { return ranks_of(partition); }))
        .def_property_readonly("rank", &Ranks::rank)
        .def_property_readonly("size", &Ranks::size)
        .def("any", &Ranks::any)
        .def("join",
             [](const Ranks& ranks, const std::string& own) {
                 const auto all = ranks.gather(std::vector<char>(own.begin(), own.end()));
                 return py::bytes(all.data(), all.size());
             })
        .def("meet", &Ranks::meet);
    py::class_<EwaldBrownian, hoomd::md::IntegrationMethodTwoStep, std::shared_ptr<EwaldBrownian>>(
        module, "EwaldBrownian")
        .def(py::init<std::shared_ptr<hoomd::SystemDefinition>,
                      std::shared_ptr<hoomd::ParticleGroup>, std::shared_ptr<hoomd::ParticleGroup>,
                      std::shared_ptr<hoomd::Integrator>, std::shared_ptr<hoomd::md::NeighborList>,
                      std::shared_ptr<Placement>, EwaldBrownian::Survey, EwaldBrownian::Describe>())
        .def(
            "configure",
            [](EwaldBrownian& method, std::shared_ptr<hoomd::Variant> kT, std::vector<double> radii,
               std::vector<double> gammas, double viscosity,
               std::vector<std::array<double, 3>> rotational_gammas, double tolerance,
               const std::string& algorithm, int threads, const std::string& scheme,
               int mobility_interval, const FlowTuple& flow, const StepRange& flow_steps,
               std::uint64_t stream, bool by_diameter, bool periodic,
               std::vector<std::array<double, 3>> obstacle_velocities,
               std::array<double, 3> pressure_gradient, const std::string& mean_flow,
               const std::optional<Array<double>>& state, const py::object& device) {
                std::optional<std::vector<double>> saved;
                if (state)
                    saved.emplace(state->data(), state->data() + state->size());
                Request request = on_device(to_request(tolerance, algorithm, 0, "auto"), device);
                request.open = !periodic;
                method.configure({kT,
                                  radii,
                                  gammas,
                                  viscosity,
                                  rotational_gammas,
                                  request,
                                  threads,
                                  named<Scheme>("scheme", scheme, scheme_names),
                                  mobility_interval,
                                  to_flow(flow, flow_steps),
                                  stream,
                                  by_diameter,
                                  {obstacle_velocities, pressure_gradient,
                                   named<MeanFlow>("mean_flow", mean_flow, mean_flow_names)}},
                                 saved);
            },
            py::kw_only(), "kT"_a, "radii"_a, "gammas"_a, "viscosity"_a, "rotational_gammas"_a,
            "tolerance"_a, "algorithm"_a, "threads"_a, "scheme"_a, "mobility_interval"_a, "flow"_a,
            "flow_steps"_a, "stream"_a, "by_diameter"_a, "periodic"_a, "obstacle_velocities"_a,
            "pressure_gradient"_a, "mean_flow"_a, "state"_a, "device"_a = py::none())
        .def("notifyDetach", &EwaldBrownian::notifyDetach)
        .def("set_integrator", &EwaldBrownian::set_integrator)
        .def("stress", &EwaldBrownian::stress)
        .def("loads", [](EwaldBrownian& method) { return table<double>(method.loads()); })
        .def("obstacles",
             [](EwaldBrownian& method) { return table<std::uint32_t>(method.obstacles()); })
        .def("largest_type", &EwaldBrownian::largest_type)
        .def("radius_range", &EwaldBrownian::radius_range)
        .def(
            "state",
            [](EwaldBrownian& method, bool everywhere, bool current) {
                return to_array(method.save(everywhere, current));
            },
            py::kw_only(), "everywhere"_a = true, "current"_a = true)
        .def("info", [](EwaldBrownian& method) {
            py::dict info = describe(method.stepper());
            info["pair_source"] = method.uses_list() ? "nlist" : "core";
            return info;
        });
}

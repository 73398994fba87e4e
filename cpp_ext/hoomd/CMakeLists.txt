hoomd_add_module(_hoomd MODULE ewald_brownian.cpp hoomd_bonds.cpp hoomd_domains.cpp
  hoomd_obstacles.cpp hoomd_pairs.cpp module.cpp propulsion.cpp virial.cpp)
target_link_libraries(_hoomd PRIVATE ewaldbd_core HOOMD::_md)
target_compile_definitions(_hoomd PRIVATE EWALDBD_HOOMD_VERSION="${HOOMD_VERSION}" OMPI_SKIP_MPICXX)
target_compile_definitions(_hoomd PRIVATE ${EWALDBD_PYBIND11_DEFINITIONS})
install(TARGETS _hoomd LIBRARY DESTINATION hoomd_ewaldbd)

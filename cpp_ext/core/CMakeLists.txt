add_library(ewaldbd_core STATIC
  cpu/cell_list.cpp
  cpu/cpu_backend.cpp
  cpu/halo.cpp
  dynamics/block_rule.cpp
  dynamics/blocks.cpp
  dynamics/bond_guard.cpp
  dynamics/branching.cpp
  dynamics/coordinates.cpp
  dynamics/engine.cpp
  dynamics/force_guard.cpp
  dynamics/force_limit.cpp
  dynamics/heating.cpp
  dynamics/stepper.cpp
  ewald/beads.cpp
  ewald/cost_model.cpp
  ewald/crowding.cpp
  ewald/plan.cpp
  ewald/planner.cpp
  ewald/series.cpp
  ewald/spheres.cpp
  ewald/splitting.cpp
  ewald/window.cpp
  kernels/dispatch.cpp
  mobility.cpp
  noise/chebyshev.cpp
  noise/lanczos.cpp
  obstacles/layout.cpp
  obstacles/obstacles.cpp
  obstacles/resistance.cpp
  obstacles/sparse_inverse.cpp
  ranks/ranks.cpp
  ranks/route.cpp
  support/machine.cpp
  support/thread_pool.cpp
  updates/flow.cpp
  updates/lattices.cpp)
find_package(Threads REQUIRED)
target_link_libraries(ewaldbd_core PUBLIC ewaldbd_options Threads::Threads)

# One source, compiled for each instruction set; kernels/dispatch.cpp picks one at run time.
function(add_kernels name)
  add_library(ewaldbd_${name} OBJECT kernels/kernels.cpp)
  target_link_libraries(ewaldbd_${name} PRIVATE ewaldbd_options)
  target_compile_definitions(ewaldbd_${name} PRIVATE EWALDBD_ISA=${name})
  target_compile_options(ewaldbd_${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(ewaldbd_core PRIVATE $<TARGET_OBJECTS:ewaldbd_${name}>)
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm")
  target_compile_definitions(ewaldbd_core PRIVATE EWALDBD_X86)
  # GCC would copy structs of vectors in halves, and a whole vector read from two stores stalls.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag("-mmove-max=512 -mstore-max=512" EWALDBD_HAS_MOVE_MAX)
  if(EWALDBD_HAS_MOVE_MAX)
    set(whole_256 -mmove-max=256 -mstore-max=256)
    set(whole_512 -mmove-max=512 -mstore-max=512)
  endif()
  add_kernels(avx2 -mavx2 -mfma -mtune=skylake ${whole_256})
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mtune=skylake-avx512
              -mprefer-vector-width=512 ${whole_512})
endif()

cmake_minimum_required(VERSION 3.26...3.30)
include(cmake/CheckCompiler.cmake)
project(hoomd_ewaldbd LANGUAGES C CXX)

option(EWALDBD_WERROR "Treat compiler warnings as errors" OFF)
option(EWALDBD_TESTS "Build the core's C++ tests" OFF)
option(EWALDBD_RANK_TESTS "And those on MPI ranks" OFF)
option(EWALDBD_PYTHON "Build the Python modules" ON)
option(EWALDBD_GPU_HOST "Build the GPU back end for the host, for its tests" OFF)
set(EWALDBD_CUDA AUTO CACHE STRING "Build the GPU back end: AUTO, ON or OFF")
set(EWALDBD_SANITIZE "" CACHE STRING "Sanitizers: address,undefined or thread")
set(EWALDBD_HOOMD AUTO CACHE STRING "Build the HOOMD component: AUTO, ON or OFF")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON) # for scripts/test-compilers

add_library(ewaldbd_options INTERFACE)
target_include_directories(ewaldbd_options INTERFACE cpp_ext)
target_compile_options(ewaldbd_options INTERFACE
  "$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-Wno-psabi;-fno-math-errno>"
  $<$<AND:$<COMPILE_LANGUAGE:CXX>,$<BOOL:${EWALDBD_WERROR}>>:-Werror>)
# On Linux, libc++ may bring LLVM's unwinder. If that is loaded before GCC's, the two mix, and an
# exception in another module, such as matplotlib's, crashes Python.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  include(CheckLinkerFlag)
  check_linker_flag(CXX -lgcc_s EWALDBD_HAS_GCC_UNWINDER)
  if(EWALDBD_HAS_GCC_UNWINDER)
    target_link_libraries(ewaldbd_options INTERFACE gcc_s)
  endif()
endif()
if(EWALDBD_SANITIZE)
  target_compile_options(ewaldbd_options INTERFACE
    -fsanitize=${EWALDBD_SANITIZE} -fno-sanitize-recover=all -g1 -fno-inline -DEWALDBD_SANITIZED)
  target_link_options(ewaldbd_options INTERFACE -fsanitize=${EWALDBD_SANITIZE})
endif()

add_subdirectory(cpp_ext/core)

if(EWALDBD_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  include(cmake/FindGpu.cmake)
  add_subdirectory(cpp_ext/cuda) # before HOOMD's configuration, which overwrites CUDA's settings
  include(cmake/FindHoomd.cmake)

  pybind11_add_module(_core NO_EXTRAS cpp_ext/python/module.cpp)
  target_link_libraries(_core PRIVATE ewaldbd_core)
  install(TARGETS _core LIBRARY DESTINATION hoomd_ewaldbd)

  if(HOOMD_FOUND AND EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/cpp_ext/hoomd/CMakeLists.txt)
    add_subdirectory(cpp_ext/hoomd)
  endif()
endif()

if(EWALDBD_TESTS)
  enable_testing()
  add_subdirectory(cpp_ext/tests)
endif()

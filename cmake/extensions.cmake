# The Python extension modules: each .pyx file is one, installed beside where its source lies.

if(MYO_PYTHON_ROOT)
  # Another machine's Python, unpacked there. Its headers are all that the stable ABI needs.
  find_package(Python REQUIRED COMPONENTS Interpreter)
  file(GLOB headers LIST_DIRECTORIES true ${MYO_PYTHON_ROOT}/usr/include/python3.*)
else()
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()

function(myo_add_extension target name package source)
  if(MYO_PYTHON_ROOT)
    add_library(${target} MODULE ${source})
    target_include_directories(${target} SYSTEM PRIVATE ${headers})
    target_compile_options(${target} PRIVATE -idirafter ${MYO_PYTHON_ROOT}/usr/include)
    target_compile_definitions(${target} PRIVATE Py_LIMITED_API=0x030B0000)
    set_target_properties(${target} PROPERTIES PREFIX "" SUFFIX .abi3.so)
  else()
    Python_add_library(${target} MODULE WITH_SOABI ${source})
  endif()
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY ${package})
  target_link_libraries(${target} PRIVATE myo::core)
  install(TARGETS ${target} DESTINATION ${package})
endfunction()

set(bridge ${PROJECT_SOURCE_DIR}/firmware_bridge)
file(GLOB_RECURSE shared CONFIGURE_DEPENDS ${bridge}/*.pxd ${PROJECT_SOURCE_DIR}/edge/*.pxd)

foreach(root firmware_bridge edge host)
  set(base ${PROJECT_SOURCE_DIR}/${root})
  file(GLOB_RECURSE modules CONFIGURE_DEPENDS RELATIVE ${base} ${base}/*.pyx)
  foreach(module ${modules})
    cmake_path(GET module STEM name)
    cmake_path(GET module PARENT_PATH package)
    string(MAKE_C_IDENTIFIER ${package}${name} target)
    set(generated ${PROJECT_BINARY_DIR}/${target}.c)
    file(GLOB declarations CONFIGURE_DEPENDS ${base}/${package}/*.px[di])
    add_custom_command(
      OUTPUT ${generated}
      COMMAND ${Python_EXECUTABLE} -m cython -3 -I ${base} -I ${bridge} ${base}/${module} -o ${generated}
      DEPENDS ${base}/${module} ${declarations} ${shared})
    myo_add_extension(${target} ${name} ${package} ${generated})
    target_include_directories(${target} PRIVATE ${base}/${package})
  endforeach()
endforeach()

add_subdirectory(firmware_bridge)

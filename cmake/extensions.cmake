# The Python extension modules: each .pyx file is one, installed beside where its source lies.
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)

foreach(root edge host)
  set(base ${PROJECT_SOURCE_DIR}/${root})
  file(GLOB_RECURSE modules CONFIGURE_DEPENDS RELATIVE ${base} ${base}/*.pyx)
  foreach(module ${modules})
    cmake_path(GET module STEM name)
    cmake_path(GET module PARENT_PATH package)
    string(MAKE_C_IDENTIFIER ${package}${name} target)
    set(generated ${PROJECT_BINARY_DIR}/${target}.c)
    file(GLOB declarations CONFIGURE_DEPENDS ${base}/${package}/*.pxd)
    add_custom_command(
      OUTPUT ${generated}
      COMMAND ${Python_EXECUTABLE} -m cython -3 -I ${base} ${base}/${module} -o ${generated}
      DEPENDS ${base}/${module} ${declarations})
    Python_add_library(${target} MODULE WITH_SOABI ${generated})
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY ${package})
    target_link_libraries(${target} PRIVATE myo::core)
    install(TARGETS ${target} DESTINATION ${package})
  endforeach()
endforeach()

add_subdirectory(firmware_bridge)

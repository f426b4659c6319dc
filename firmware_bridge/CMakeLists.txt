# myobridge._link_cffi. The build machine's Python only writes C source, so this cross-compiles.
set(header ${PROJECT_SOURCE_DIR}/csrc/include/myo/link.h)
set(script ${CMAKE_CURRENT_SOURCE_DIR}/emit_link_cffi.py)
set(generated ${CMAKE_CURRENT_BINARY_DIR}/link_cffi.c)
add_custom_command(
  OUTPUT ${generated}
  COMMAND ${Python_EXECUTABLE} ${script} ${header} ${generated}
  DEPENDS ${script} ${header})
myo_add_extension(_link_cffi _link_cffi myobridge ${generated})

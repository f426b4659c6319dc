set(MYO_CPU cortex-m7)
include(${CMAKE_CURRENT_LIST_DIR}/cortex-m.cmake)

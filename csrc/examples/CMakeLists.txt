# A project of its own that uses the core: cmake -S csrc/examples -B build/example -DBUNDLE=bundle.c
cmake_minimum_required(VERSION 3.20)
project(embedded LANGUAGES C)

add_subdirectory(.. myo)
add_executable(embedded embedded.c ${BUNDLE})
target_link_libraries(embedded PRIVATE myo::core)
